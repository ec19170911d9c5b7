"""Private: the lower bounds and the optimum of built-in devices."""
