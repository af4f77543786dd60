"""For the host's own APIs."""
