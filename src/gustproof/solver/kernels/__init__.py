"""Everything that Numba compiles. Kernels allocate nothing and raise nothing: callers validate and provide.

A module of kernels imports no other but `vectors`, since the cache would not notice a change there.
"""
