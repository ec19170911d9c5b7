"""Private: simulating built-in devices."""
