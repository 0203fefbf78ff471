"""``dfc evidence``: replaying a piece of evidence, and drawing it. The service imports nothing from here."""
