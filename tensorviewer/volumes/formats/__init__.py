"""One module or package for each format. `table.py` has a row for each; `format.py` says what a row is."""
