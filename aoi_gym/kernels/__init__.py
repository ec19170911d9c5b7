"""Everything that numba compiles. Of the rest of the package, it imports only the errors."""
