"""Private: the compiled rules and loops of policies for built-in devices."""
