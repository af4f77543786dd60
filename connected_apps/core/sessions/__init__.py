"""Turning a first party's access token into a signed-in session."""
