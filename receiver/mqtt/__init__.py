"""``dfc mqtt``: a subscriber that keeps the service's state on an MQTT broker."""
