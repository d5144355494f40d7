"""Tasks, the runs that they give, and their figures: all that the front ends compute. Internal."""
