"""Private: the keys of a group of built-in devices, and what they work out to."""
