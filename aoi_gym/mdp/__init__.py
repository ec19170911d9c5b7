"""Average-cost Markov decision processes and their solvers. Nothing here knows of devices."""
