"""From slot vectors to decisions and alarms."""
