"""What all smooth curves share: the solver, its constraints, interpolation and peak measures."""
