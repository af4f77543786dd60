"""Clients: their life cycle, their credentials and their own registration."""
