"""Private: simulating device models."""
