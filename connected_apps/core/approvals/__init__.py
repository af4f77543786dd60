"""A member approves one call, or one request of an agent in the background (CIBA)."""
