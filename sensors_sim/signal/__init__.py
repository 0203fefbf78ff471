"""A scenario's slot vectors and samples, and the truth behind them."""
