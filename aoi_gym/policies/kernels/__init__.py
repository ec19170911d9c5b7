"""Private. Policies in compiled form, and the one loop that runs them all."""
