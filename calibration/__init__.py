"""Learns a site's model and thresholds from training frames."""
