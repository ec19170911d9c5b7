"""The compiled simulator. `transition` states one slot, and calls a module for each feature."""
