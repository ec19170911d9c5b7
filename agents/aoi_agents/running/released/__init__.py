"""The reader of agents in format versions 1 to 3. It is frozen, as people quote their results."""
