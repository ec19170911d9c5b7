"""Loading and running a trained agent. Nothing here needs torch, or any extra."""
