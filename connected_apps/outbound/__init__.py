"""The HTTP client for every request to another system. It needs no Django settings."""

from connected_apps.outbound.addresses import may_be_public
from connected_apps.outbound.client import TIMEOUT_SECONDS, Response, get_json, request
from connected_apps.outbound.waiting import Places

__all__ = ["TIMEOUT_SECONDS", "Places", "Response", "get_json", "may_be_public", "request"]
