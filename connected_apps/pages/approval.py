"""Where a member approves or denies one call, or an agent's request for tokens."""

from functools import partial
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_variables

from connected_apps.adapter import exchanged_session_id, get_adapter
from connected_apps.core.approvals import answering, asking, backchannel
from connected_apps.core.consent import approval as consent
from connected_apps.core.consent import who_is_asked
from connected_apps.core.policy import picked_rows
from connected_apps.errors import Refusal, bad_request
from connected_apps.formats import calls
from connected_apps.models import Approval
from connected_apps.pages import choices, links, picker
from connected_apps.pages.base import MemberPage
from connected_apps.pages.sign_in import SignIn
from connected_apps.web import shown

Status = Approval.Status


class ApprovalPage(MemberPage):
    approval: Approval

    def handle_signed_in(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        own = Approval.objects.filter(
            member__in=[m.id for m in get_adapter().get_members(self.user)]
        )
        rows = own.select_related("member__organization", "grant__client", "personal_token")
        if (
            not kwargs["id"].isprintable()
            or (found := rows.filter(pk=kwargs["id"]).first()) is None
        ):
            raise Http404
        self.approval = found
        return super().handle_signed_in(request, *args, **kwargs)

    def get(self, request: HttpRequest, id: str) -> HttpResponse:
        asking.erase_expired(100)
        return self._respond(approves=False)

    def post(self, request: HttpRequest, id: str) -> HttpResponse:
        if (decision := request.POST.get("decision")) not in ("approve", "deny"):
            raise bad_request("This page has no such button.")
        if decision == "deny":
            return self._after(answering.deny(self.approval))
        return self._respond(approves=True)

    @sensitive_variables()
    def _respond(self, *, approves: bool) -> HttpResponse:
        approval, sent = self.approval, answering.request_of(self.approval)
        if not (approval.is_waiting and sent and answering.has_access(approval)):
            return self._after(False) if approves else self._show(sent)
        # An app with full access can open a session, and must not answer its own request.
        if exchanged_session_id(self.request.session):
            return self._show(sent, status=403 if approves else 200, needs_sign_in=True)
        if approval.grant and approval.kind == Approval.Kind.CIBA:
            try:
                return self._for_tokens(approval.grant.client, sent, approves)
            except Refusal:  # The client, a scope or a resource server has changed since.
                return self._show(sent)
        return (
            self._after(answering.approve(approval)) if approves else self._show(sent, is_open=True)
        )

    def _for_tokens(self, client: Any, sent: Any, approves: bool) -> HttpResponse:
        approval, asked = self.approval, backchannel.request_of(client, sent)
        sign_in = SignIn(self.request, asked)
        if sign_in.is_needed or sign_in.is_too_weak:
            if not sign_in.was_skipped:
                return sign_in.start()
            fell_short = sign_in.just_happened or sign_in.was_futile
            return self.show("sign_in_again", client=client, fell_short=fell_short)
        options = who_is_asked.options(asked, [approval.member])
        if not (options and approval.grant and who_is_asked.can_approve(options[0])):
            return self._show(sent)
        access, grant = options[0], approval.grant
        reach = access.following(grant).within(
            picked_rows.visible(access.member, asked.preselected)
        )
        state = [client.name, asked.with_implied(access.scopes), reach.picks]
        if approves and not shown.outdated_since(self.request.POST.get(shown.FIELD), state):
            record = partial(
                consent.record, asked, access, sign_in.authentication, approval.expires_at
            )
            try:
                return self._after(answering.approve(approval, record))
            except consent.Outdated:
                self.say(_("Nothing was approved, because the request has changed."), is_done=False)
                return HttpResponseRedirect(
                    links.this_page(self.request, with_query=True), status=303
                )
        return self._show(
            sent,
            status=409 if approves else 200,
            is_open=True,
            is_outdated=approves,
            choice=choices.Choice(asked, access, grant),
            resources=access.servers,
            picks=picker.in_words(access.member, reach.picks),
            stamp=shown.stamp(state),
        )

    def _after(self, has_acted: bool) -> HttpResponse:
        """The page that follows reads the row again, so it says only what holds then."""
        if not has_acted:
            self.say(_("This was no longer waiting, so nothing was changed."), is_done=False)
        return HttpResponseRedirect(links.this_page(self.request), status=303)

    def _show(self, sent: Any, **more: Any) -> HttpResponse:
        approval, sent = self.approval, sent or {}
        parts: dict[str, Any] = {
            name: [tuple(map(calls.as_text, field)) for field in sent.get(name, ())]
            for name in ("query", "body")
        }
        is_usable = approval.status == Status.APPROVED and not approval.has_expired
        return self.show(
            "approval",
            approval=approval,
            client=approval.client,
            sent=sent,
            target=calls.as_text(sent.get("target", approval.target)),
            is_usable=is_usable and answering.has_access(approval),
            minutes=-(-asking.seconds_left(approval) // 60),
            **parts,
            **more,
        )
