"""Private: the compiled code that every engine uses."""
