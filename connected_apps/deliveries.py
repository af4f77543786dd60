"""What a host's task calls to send webhooks and logout tokens."""

from connected_apps.core.deliveries.sender import deliver

__all__ = ["deliver"]
