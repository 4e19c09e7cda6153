"""The methods, each in one folder with its options, its statistics and its own kernels."""
