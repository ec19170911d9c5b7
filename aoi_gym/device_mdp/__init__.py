"""One built-in device as a decision process, and the quick solvers that use its structure."""
