"""The one-time link by which a first-party app signs a browser in."""

from django.conf import settings
from django.http import HttpResponse, HttpResponseRedirect
from django.shortcuts import resolve_url
from django.utils.http import url_has_allowed_host_and_scheme

from connected_apps.core.events import context
from connected_apps.core.sessions import use
from connected_apps.errors import Refusal
from connected_apps.formats.parameters import Parameters
from connected_apps.pages.protocol import ProtocolPage


class SignInLinkPage(ProtocolPage):
    def respond(self, parameters: Parameters, decision: str | None) -> HttpResponse:
        try:
            session, access = use.find_by_link(parameters.require("code"))
        except Refusal:
            page = self.show("sign_in_link", has_expired=True)
            page.status_code = 400
            return page
        if decision == "cancel":
            use.spend_link(session)
            context.note_action()
        member, target = access.member, parameters.get("next") or ""
        # Always asked: anyone could send a link that signs its reader in to the sender's account.
        if decision != "continue":
            is_another = self.user.is_authenticated and self.user != member.user
            return self.show(
                "sign_in_link",
                member=member,
                client=access.client,
                replaced=self.user.get_username() if is_another else "",
                declined=bool(decision),
            )
        use.open_link(self.request, session, member.user)
        context.note_action()
        is_here = target.startswith("/") and url_has_allowed_host_and_scheme(target, None)
        return HttpResponseRedirect(target if is_here else resolve_url(settings.LOGIN_REDIRECT_URL))
