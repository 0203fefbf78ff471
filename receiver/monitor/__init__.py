"""A live page and metrics, fed by a subscription to the service."""
