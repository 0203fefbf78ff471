"""A radio on the bench: ``dfc transmit`` and ``dfc selftest``."""
