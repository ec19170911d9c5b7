"""Private. The baselines for built-in devices."""
