"""Lower bounds on the long-run penalty, and the exact optimum of tiny systems."""
