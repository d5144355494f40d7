"""Denoising by local low rank. docs/denoising.md gives the method."""

from tensorviewer.solvers.denoising.preview import Preview
from tensorviewer.solvers.denoising.whole import Denoised, denoise

__all__ = ["Denoised", "Preview", "denoise"]
