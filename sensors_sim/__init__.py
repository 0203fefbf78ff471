"""Simulated sensors, jammers and radios, and the studies built on them."""
