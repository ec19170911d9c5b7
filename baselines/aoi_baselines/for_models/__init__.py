"""Private. The baselines as they are for device models, which their usual classes hand over to."""
