from typing import Any

from django.contrib.auth import logout
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.templatetags.static import static
from django.utils.cache import add_never_cache_headers
from django.utils.decorators import method_decorator
from django.views import View
from django.views.decorators.csrf import csrf_protect

from connected_apps.conf import app_settings
from connected_apps.errors import Refusal
from connected_apps.formats import uris
from connected_apps.pages import advice, links
from connected_apps.web import branding, login, serving


class Page(View):
    """A page that cannot be framed or cached, and that shows a Refusal as an error page."""

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        return serving.provider_view(super().as_view(**initkwargs))

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if request.user.is_authenticated:
            serving.name_actor(f"user:{request.user.pk}")
        try:
            response = self.handle(request, *args, **kwargs)
        except Refusal as refusal:
            response = self.show_refusal(refusal)
        add_never_cache_headers(response)
        response["X-Frame-Options"] = "DENY"
        response["Referrer-Policy"] = "strict-origin"
        if app_settings().STRICT_CSP:
            response["Content-Security-Policy"] = _content_security_policy()
        return response

    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        return super().dispatch(request, *args, **kwargs)

    @property
    def user(self) -> Any:
        return self.request.user

    def show(self, template: str, status: int = 200, **context: Any) -> HttpResponse:
        context["product"] = branding.product()  # A host may have replaced base.html.
        return render(self.request, f"connected_apps/{template}.html", context, status=status)

    def show_refusal(self, refusal: Refusal) -> HttpResponse:
        serving.note_refusal(self.request, refusal)
        status, said = refusal.error_type.status, advice.on(refusal)
        response = self.show(
            "error",
            status=status if status in (429, 500) else 400,
            advice=said,
            offers_retry=said.can_retry and self._is_all_in_the_url(),
            **self.details_of(refusal),
        )
        for name, value in refusal.headers.items():
            response[name] = value
        return response

    def details_of(self, refusal: Refusal) -> dict[str, Any]:
        """The context of `_details.html`, which is for a developer."""
        return {
            "refusal": refusal,
            "error_url": serving.error_url(refusal.error_type),
            "request_id": serving.request_id(),
        }

    def _is_all_in_the_url(self) -> bool:
        """A link can reopen one of our forms, but cannot repeat a client's POST."""
        return self.request.method == "GET" or "csrfmiddlewaretoken" in self.request.POST


@method_decorator(csrf_protect, name="dispatch")
class MemberPage(Page):
    """A page for a signed-in user."""

    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if request.POST.get("decision") == "sign_in":  # "Not you?"
            logout(request)
        if not request.user.is_authenticated:
            _, mark, query = request.get_full_path().partition("?")
            return login.redirect(request, links.this_page(request) + mark + query, {})
        return super().handle(request, *args, **kwargs)


def _content_security_policy() -> str:
    stylesheet = static("connected_apps/pages.css")
    sources = f"'self' {uris.origin(stylesheet)}" if "://" in stylesheet else "'self'"
    return (
        f"default-src {sources}; img-src {sources} https: data:; "
        "object-src 'none'; base-uri 'none'; frame-ancestors 'none'"
    )
