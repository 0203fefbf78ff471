"""From samples to frames of synchronised slot vectors."""
