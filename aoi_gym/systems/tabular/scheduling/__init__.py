"""Private: the auction for the resources of device models."""
