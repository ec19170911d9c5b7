"""Private: the lower bound and the optimum of device models."""
