"""What all kernels share: compiling, samples, selection and tail probabilities."""
