"""Private: devices that follow a `DeviceModel`, and run on its tables."""
