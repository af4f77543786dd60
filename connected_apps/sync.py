"""For hosts that have a tenant model of their own."""

from connected_apps.core.directory.members import sync_member
from connected_apps.core.directory.organizations import remove_organization, sync_organization

__all__ = ["remove_organization", "sync_member", "sync_organization"]
