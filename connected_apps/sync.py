"""For hosts that have a tenant model of their own."""

from connected_apps.core.directory.members import sync_member

__all__ = ["sync_member"]
