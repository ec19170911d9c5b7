"""Private. The inner loops of the two solvers that use a device's structure."""
