"""Private. Reading measurements from tables, logs and arrays, and checking what they say."""
