"""Everything that numba compiles. Nothing here imports from the rest of the package."""
