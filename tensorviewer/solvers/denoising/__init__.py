"""Denoising by local low rank. docs/denoising.md gives the method."""
