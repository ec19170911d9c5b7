"""Object tracking on real video as a status-update task."""
