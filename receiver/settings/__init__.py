"""The configuration, and whether it fits a model and a stream."""

from receiver.settings.configuration import Settings, load_settings

__all__ = ["Settings", "load_settings"]
