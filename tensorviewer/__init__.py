"""Low-rank approximation of CT scans. The public interface is `solvers`, `volumes` and `archive`."""

__version__ = "1.0.0"
