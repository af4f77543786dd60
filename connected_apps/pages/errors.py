from django.http import HttpRequest, HttpResponse
from django.utils import translation

from connected_apps.errors import ErrorType
from connected_apps.formats import languages
from connected_apps.pages.base import Page


class ErrorReferencePage(Page):
    """Where `error_url` points."""

    def get(self, request: HttpRequest) -> HttpResponse:
        translation.activate(languages.ENGLISH)  # Protocol errors are not translated.
        return self.show("errors", error_types=sorted(ErrorType, key=lambda each: each.name))
