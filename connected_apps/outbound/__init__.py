"""The HTTP client for every request to another system. It needs no Django settings."""

from connected_apps.outbound.client import TIMEOUT_SECONDS, Response, get_json, request
from connected_apps.outbound.waiting import place_to_wait

__all__ = ["TIMEOUT_SECONDS", "Response", "get_json", "place_to_wait", "request"]
