"""Private. Devices that users write: their base class, and their states listed as tables."""
