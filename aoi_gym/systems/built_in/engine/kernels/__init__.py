"""Private: one slot of built-in devices, compiled."""
