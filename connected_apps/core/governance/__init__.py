"""What an organization's own admins see and decide."""
