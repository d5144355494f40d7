"""Quality figures and method comparisons, shared by the window and the command line. Internal."""
