"""The loops of ``upscaling``."""
