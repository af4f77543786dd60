import time
from functools import partial
from typing import Any

from django.contrib.auth import logout
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.middleware.csrf import CsrfViewMiddleware
from django.shortcuts import render
from django.templatetags.static import static
from django.utils import translation
from django.utils.cache import add_never_cache_headers
from django.utils.html import conditional_escape
from django.utils.translation import gettext as _
from django.views import View
from django.views.decorators.csrf import csrf_exempt, requires_csrf_token

from connected_apps.adapter import remember_language
from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import languages, uris
from connected_apps.pages import advice, links
from connected_apps.web import branding, login, once, serving

_SAID = "connected_apps.said"
# A message that no page has shown by then may no longer be true. A warning outlasts a sign-in.
_NEWS_SECONDS, _WARNING_SECONDS = 60, 15 * 60


class Page(View):
    """A page that cannot be framed or cached, whose forms act once, and whose errors are advice."""

    not_found = advice.NO_SUCH_PAGE
    #: Back cannot fetch the answer to a POST again, so the browser may keep such a page.
    is_kept_for_back = False

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        # `submit` checks the CSRF token, so that a member never gets Django's own error page.
        view = requires_csrf_token(super().as_view(**initkwargs))
        return csrf_exempt(serving.provider_view(view))

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if request.user.is_authenticated:
            serving.name_actor(f"user:{request.user.pk}")
        with translation.override(languages.or_english(translation.get_language())):
            self.prefer(request.GET.get("ui_locales"))
            response = self._answer_safely(request, *args, **kwargs)
            response["Content-Language"] = languages.active()
        if request.method == "GET" and "Location" not in response and request.user.is_authenticated:
            remember_language(request, request.user)  # Last, as the page may have made the member.
        return response

    def prefer(self, ui_locales: str | None) -> None:
        """A client's wish holds for this page alone (OpenID Connect Core 3.1.2.1)."""
        if language := languages.first_spoken((ui_locales or "").split()):
            translation.activate(language)

    def _answer_safely(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        handle = partial(self.handle, request, *args, **kwargs)
        try:
            response: HttpResponse = self.submit(handle) if self.is_our_form() else handle()
        except Refusal as refusal:
            response = self.show_refusal(refusal)
        except Http404:  # The same page for every cause, so that it reveals nothing.
            response = self.show_advice(self.not_found, status=404)
        add_never_cache_headers(response)
        if self.is_kept_for_back:
            response["Cache-Control"] = "private, no-cache"
        response["X-Frame-Options"] = "DENY"
        response["Referrer-Policy"] = "strict-origin"
        if app_settings().STRICT_CSP:
            response["Content-Security-Policy"] = _content_security_policy()
        return response

    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return super().dispatch(request, *args, **kwargs)

    def is_our_form(self) -> bool:
        return self.request.method == "POST"

    def submit(self, handle: Any) -> Any:
        request: Any = self.request
        request.csrf_processing_done = False  # `requires_csrf_token` has let the request pass.
        if CsrfViewMiddleware(handle).process_view(request, handle, (), {}):
            return self.show_advice(advice.OLD_PAGE, status=403, offers_retry=True)
        try:
            return once.run(request, handle, self._keep_message, self.still_holds)
        except once.Repeated:
            return self.show_repeated()

    def still_holds(self, action: str) -> bool:
        """Whether the first answer to a form may be given again. `action` is what it noted."""
        return True

    def show_repeated(self) -> HttpResponse:
        self.say(once.ALREADY_SENT, is_done=False)
        return HttpResponseRedirect(links.this_page(self.request, with_query=True), status=303)

    @property
    def user(self) -> Any:
        return self.request.user

    def say(self, text: Any, *, is_done: bool = True) -> None:
        """Leave a message for the next page that is shown. No URL can put a message there."""
        message = [str(conditional_escape(text)), is_done]
        (context.current() or context.Context()).said.append(message)
        self._keep_message(*message)

    def _keep_message(self, html: Any, is_done: Any) -> None:
        until = time.time() + (_NEWS_SECONDS if is_done else _WARNING_SECONDS)
        self.request.session[_SAID] = {"html": html, "is_done": is_done, "until": until}

    def take_message(self) -> dict[str, Any] | None:
        message = self.request.session.pop(_SAID, None)
        return message if message and time.time() < message["until"] else None

    def show(self, template: str, status: int = 200, **context: Any) -> HttpResponse:
        context["product"] = branding.product()  # A host may have replaced base.html.
        return render(self.request, f"connected_apps/{template}.html", context, status=status)

    def show_advice(self, said: advice.Advice, status: int, **more: Any) -> HttpResponse:
        if said.offers_another_account and self.user.is_authenticated:
            more["username"] = self.user.get_username()
        return self.show("error", status=status, advice=said, **more)

    def show_refusal(self, refusal: Refusal) -> HttpResponse:
        serving.note_refusal(self.request, refusal)
        status, said = refusal.error_type.status, advice.on(refusal)
        response = self.show_advice(
            said,
            status=status if status in (429, 500) else 400,
            # A link can reopen one of our forms, but cannot repeat a client's POST.
            offers_retry=said.can_retry and (self.request.method == "GET" or self.is_our_form()),
            **(
                {}
                if refusal.error_type is ErrorType.too_many_requests
                else self.details_of(refusal)
            ),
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


class MemberPage(Page):
    """A page for a signed-in user."""

    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if request.POST.get("decision") == "sign_in":  # "Not you?"
            logout(request)
        elif request.method == "POST" and not request.user.is_authenticated:
            text = _("You were signed out, so nothing was changed. Repeat what you did.")
            self.say(text, is_done=False)
        if not request.user.is_authenticated:
            return login.redirect(request, links.this_page(request, with_query=True), {})
        return self.handle_signed_in(request, *args, **kwargs)

    def handle_signed_in(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return super().handle(request, *args, **kwargs)

    def show(self, template: str, status: int = 200, **context: Any) -> HttpResponse:
        if self.user.is_authenticated:
            context |= {"username": self.user.get_username(), "said": self.take_message()}
        return super().show(template, status, **context)


def _content_security_policy() -> str:
    stylesheet = static("connected_apps/pages.css")
    sources = f"'self' {uris.origin(stylesheet)}" if "://" in stylesheet else "'self'"
    return (
        f"default-src {sources}; img-src {sources} https: data:; "
        "object-src 'none'; base-uri 'none'; frame-ancestors 'none'"
    )
