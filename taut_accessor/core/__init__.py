"""What all methods share: arrays, series laid end to end, solvers, compiling and threads."""
