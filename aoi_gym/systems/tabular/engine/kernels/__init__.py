"""Private: one slot of device models, compiled."""
