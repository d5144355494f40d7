"""The project file: a scan by reference, with its runs. docs/projects.md gives the format."""
