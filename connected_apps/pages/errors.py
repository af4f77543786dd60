from django.http import HttpRequest, HttpResponse

from connected_apps.errors import ErrorType
from connected_apps.pages.base import Page


class ErrorReferencePage(Page):
    """Where `error_url` points."""

    def get(self, request: HttpRequest) -> HttpResponse:
        return self.show("errors", error_types=sorted(ErrorType, key=lambda each: each.name))
