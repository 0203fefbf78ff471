"""Monte Carlo studies of the fusion rules."""
