"""ZeroMQ endpoints, keys and the ``dfc`` sample stream, for senders and receivers alike."""
