"""The names of what a built-in device uses, and of what is counted besides."""

ENERGY, CHANNEL, SERVER = "energy", "channel", "server"
LOCAL_JOBS, OFFLOADS = "local jobs", "offloads"
