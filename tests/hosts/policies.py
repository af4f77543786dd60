"""DRF defaults that refuse everything but the host's own API."""

from rest_framework import exceptions, throttling, versioning, views


class Nobody(throttling.BaseThrottle):
    def allow_request(self, request, view):
        return request.path.startswith("/api/")


class NoVersion(versioning.BaseVersioning):
    def determine_version(self, request, *args, **kwargs):
        if not request.path.startswith("/api/"):
            raise exceptions.NotFound


def handle_exception(error, context):
    assert context["request"].path.startswith("/api/")
    return views.exception_handler(error, context)
