"""Finding the periods of a series: a periodogram proposes, and the folded data decide."""
