from contextlib import suppress
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LoginView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import translation
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt

from example_project.demo import sample_data


@login_not_required
def sign_in(request: HttpRequest) -> HttpResponse:
    """Django's login page, in the language that the app asked for, as the consent page will be."""
    language = translation.get_language()
    for tag in request.GET.get("ui_locales", "").lower().split():
        with suppress(LookupError):
            language = translation.get_supported_language_variant(tag)
            break
    with translation.override(language):
        response: Any = LoginView.as_view()(request)
        response["Content-Language"] = language
        return response.render() if response.status_code == 200 else response  # type: ignore[no-any-return]


def _in_english(request: HttpRequest, template: str, context: dict[str, Any]) -> HttpResponse:
    """The sample apps stand for another company's, which have no other language."""
    with translation.override("en"):
        response = render(request, template, context)
    response["Content-Language"] = "en"
    return response


def sample_app(request: HttpRequest) -> HttpResponse:
    """A public client that runs in the browser. It knows only the issuer and its client_id."""
    context = {"issuer": settings.ISSUER, "client_id": sample_data.SAMPLE_APP_ID}
    return _in_english(request, "demo/sample_app.html", context)


@csrf_exempt  # For response_mode=form_post.
@never_cache
def callback(request: HttpRequest) -> HttpResponse:
    """The redirect URI of the confidential client, for trying the flow by hand."""
    return _in_english(
        request, "demo/callback.html", {"response": (request.POST or request.GET).items()}
    )
