"""The loops of ``ramps``."""
