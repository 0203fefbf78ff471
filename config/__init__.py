"""Example configurations and scenarios, installed as ``dfc_config``."""
