"""The ``dfc`` executable and the receiver's own commands."""
