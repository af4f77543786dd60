"""Ending sessions: those that clients keep, and those that were made from a token."""
