"""The bases of policies that are only for device models."""
