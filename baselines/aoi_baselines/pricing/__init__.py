"""Private. The parts of the price index."""
