"""Everything that Numba compiles. Kernels allocate nothing and raise nothing: callers validate and provide."""
