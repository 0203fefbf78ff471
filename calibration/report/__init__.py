"""A calibration as tables and pictures."""
