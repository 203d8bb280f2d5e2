"""The loops of ``spectra``."""
