"""Private. What the baselines of every kind of system are built from."""
