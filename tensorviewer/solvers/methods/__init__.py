"""One method of Friedland and Tammali (arXiv:1410.6089) in each file. Equations go by their LaTeX labels."""
