"""Transforms of whole series, their frequency bands, and bridges across their gaps."""
