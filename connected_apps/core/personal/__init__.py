"""Personal tokens, and the service accounts of organizations with their keys."""
