"""One module for each kind of task. `table.py` lists them, and turns them into JSON and back."""
