"""Private. Compiling kernels with numba: explicit vectors, records, and a safe cache."""
