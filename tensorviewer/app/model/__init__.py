"""The state of the window, and the work that changes it. No widget lives here."""
