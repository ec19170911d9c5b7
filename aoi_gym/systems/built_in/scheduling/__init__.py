"""Private: Algorithm 1, and the tables of weights that index policies give it."""
