"""Arrays to bytes and back. It knows nothing of volumes or files. Internal."""
