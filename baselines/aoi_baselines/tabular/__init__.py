"""Private. The baselines for device models."""
