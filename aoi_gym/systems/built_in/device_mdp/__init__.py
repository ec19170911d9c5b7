"""Private. One built-in device as a decision process, and its fast solvers."""
