"""File readers that live above `volumes`, which therefore cannot import them by name."""

READERS: dict[str, str] = {}
"""File ending -> "module:function". The function takes a path and returns a `volumes` entry."""
