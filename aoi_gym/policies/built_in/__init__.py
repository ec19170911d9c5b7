"""The bases of policies that are only for built-in devices."""
