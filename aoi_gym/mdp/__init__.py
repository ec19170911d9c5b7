"""Private. Average-cost Markov decision processes and their solvers."""
