"""Private: the compiled rules and loops of policies for device models."""
