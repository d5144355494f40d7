"""The slice panes."""
