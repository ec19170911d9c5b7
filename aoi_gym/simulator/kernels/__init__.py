"""Private. The compiled simulator. `transition` states one slot."""
