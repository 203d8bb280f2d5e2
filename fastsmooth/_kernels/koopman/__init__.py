"""The loops of ``koopman``."""
