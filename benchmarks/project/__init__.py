"""The project under load. PROVIDER picks which provider it serves; all else is the same."""
