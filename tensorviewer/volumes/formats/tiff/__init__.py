"""TIFF, through tifffile: one file of many pages, or a folder with a file for each slice."""

ENDINGS = (".tif", ".tiff")
OUR_TAG = 65123  # a private one, which holds the metadata as JSON
