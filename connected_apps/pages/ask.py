"""Where a member whom their organization's policy has stopped asks for the app."""

from typing import Any

from django import forms
from django.core.exceptions import ObjectDoesNotExist
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from connected_apps.adapter import get_adapter
from connected_apps.core.consent import who_is_asked
from connected_apps.core.governance import access_requests, admins
from connected_apps.core.policy import rbac, scopes
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.policy.scopes import describe
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.models.rbac import with_implied
from connected_apps.pages import advice, links, wording
from connected_apps.pages.base import MemberPage
from connected_apps.web import ratelimits


def beyond_the_cap(access: MemberAccess) -> list[tuple[str, str]]:
    """The scopes that the member could grant the app but for its cap, with their descriptions."""
    policy, cap = access.policy, access.rule.cap
    withheld = [] if cap is None else [name for name in policy.scopes if name not in cap]
    return [(s, describe(policy, s)) for s in withheld if policy.can_grant(s, access.permissions)]


class AskForm(forms.Form):
    reason = forms.CharField(required=False, max_length=500)
    scope = forms.MultipleChoiceField(required=False)

    def __init__(self, access: MemberAccess, data: Any) -> None:
        """If the link names no scope, the member chooses among those that the cap withholds."""
        super().__init__(data)
        is_a_choice = access.is_allowed_by_organization and not access.granted.scopes
        self.offered = beyond_the_cap(access) if is_a_choice else []
        self.fields["scope"].choices = self.offered  # type: ignore[attr-defined]

    def clean_scope(self) -> Any:
        if self.offered and not self.cleaned_data["scope"]:
            raise forms.ValidationError(_("Tick what the app should be allowed to do."))
        return self.cleaned_data["scope"]


class AskPage(MemberPage):
    not_found = advice.NO_SUCH_REQUEST

    def get(self, request: HttpRequest, member_id: str, client_id: str) -> HttpResponse:
        member = next((m for m in get_adapter().get_members(self.user) if m.id == member_id), None)
        if member is None or not client_id.isprintable() or not admins.has_any(member.organization):
            raise Http404
        apps = Client.objects.filter(is_active=True).exclude(type=Client.Type.MACHINE)
        client, policy = get_object_or_404(apps, id=client_id), rbac.current_policy()
        named = scopes.parse(Parameters(request.GET).get("scope") or "", policy.defines)
        page: Any = {"member": member, "client": client, "back": links.back_to_consent(request)}
        try:
            defined = list(filter(policy.defines, named))
            access = access_requests.access_asked_for(member, client, defined)
        except Refusal as refusal:
            if refusal.error_type is not ErrorType.access_request_not_needed:
                raise
            return self.show("ask", is_allowed=True, **page)
        form = AskForm(access, request.POST if request.method == "POST" else None)
        if access.is_allowed_by_organization and not (access.capped_scopes or form.offered):
            return self.show("ask", is_allowed=True, **page)
        earlier = None if form.offered else access_requests.earlier_request(access)
        page["is_approved_in_part"] = access_requests.was_approved_in_part(access)
        page["can_connect"] = who_is_asked.can_approve(access)
        if form.is_valid() and not earlier:
            return self._ask(access, form.cleaned_data)
        if page["is_approved_in_part"] and not earlier:
            lines = wording.lines(policy, access.capped_scopes)
        else:
            lines = wording.lines(policy, with_implied(defined, client.stays_connected))
        status = 400 if form.errors and not earlier else 200
        return self.show("ask", status, earlier=earlier, form=form, lines=lines, **page)

    def post(self, request: HttpRequest, member_id: str, client_id: str) -> HttpResponse:
        try:
            return self.get(request, member_id, client_id)
        except (Http404, ObjectDoesNotExist):  # The page was there when it was opened.
            return self.show_advice(self.not_found, status=410)

    def _ask(self, access: MemberAccess, typed: dict[str, Any]) -> HttpResponse:
        ratelimits.count("access_request", access.subject)
        wanted = typed["scope"] or access.granted.scopes
        access_requests.ask(access.member, access.client, wanted, typed["reason"])
        back, ui_locales = (
            links.back_to_consent(self.request),
            self.request.GET.get("ui_locales", ""),
        )
        url = links.to_ask(access, wanted, back, ui_locales)
        return HttpResponseRedirect(url, status=303)
