"""An iiod server that poses as an AD9361 board."""
