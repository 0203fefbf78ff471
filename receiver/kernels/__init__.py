"""The means of writing compiled inner loops."""
