"""Private: the kinds of system. Each meets the contract of `aoi_gym.core`."""
