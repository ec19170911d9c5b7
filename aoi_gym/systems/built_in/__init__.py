"""Private: the paper's devices, with lossy links, samples, batteries and a shared edge."""
