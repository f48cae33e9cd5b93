"""What the compiled kernels are checked with."""
