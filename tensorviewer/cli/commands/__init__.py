"""A module for each command, with `add_flags(parser)` and `run(arguments)`. `table.py` lists them."""
