"""The forms by which an admin decides on one app."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.functional import cached_property
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext, pgettext, pgettext_lazy

from connected_apps.conf import app_settings
from connected_apps.core.consent import grants
from connected_apps.core.governance import access_requests, activity, app_rules
from connected_apps.core.governance.app_rules import Decision
from connected_apps.core.policy import asked_scopes, rbac
from connected_apps.core.policy.scopes import describe
from connected_apps.formats import prose
from connected_apps.models import AccessRequest, AuditEvent, Client, Grant, Member, Organization
from connected_apps.pages.portal.actions import Action, Gone, one_of
from connected_apps.pages.wording import naming
from connected_apps.web.forms import LEFT_TO_RIGHT, ScopesField

MAY_RETURN = gettext_lazy(
    "Your identity provider can give access again at any time. To prevent that, change it there, "
    "or block the app."
)


class AppAction(Action):
    @property
    def client(self) -> Client:
        client: Client = self.subject
        return client

    @cached_property
    def present(self) -> Decision:
        """What holds before `save`. A list reads it for all rows at once, as their `decision`."""
        known = getattr(self.subject, "decision", None)
        return known or app_rules.present(self.organization, self.client)

    def state(self) -> Any:
        now = self.present
        return self.client.name, now.is_approved, now.is_allowed, now.rule.is_blocked, now.rule.cap

    def history(self) -> QuerySet[AuditEvent]:
        own = activity.events(self.organization).filter(client_id__in=[self.client.pk, ""])
        return own.filter(kind__regex=r"^(app|access_request|client|organization)\.")

    def decide(self, done: str, **decision: Any) -> Any:
        """Returns `done`, or what else is true, and then what stands in the app's way."""
        outcome = app_rules.decide(self.organization, self.client, **decision)
        sentences = [done if outcome.changes else _("Nothing has changed for {app}.")]
        if count := outcome.requests_approved:
            approved = ngettext(
                "That has approved {count} request.", "That has approved {count} requests.", count
            )
            sentences.append(approved.format(count=prose.number(count)))
        if not (outcome.is_allowed or outcome.rule.is_blocked):
            sentences.append(_("Your policy does not let members connect it."))
            self.is_done = "app.unapproved" in outcome.changes
        elif outcome.is_allowed and "app.unapproved" in outcome.changes:
            sentences.append(_("Your policy still lets members connect it."))
        return naming(" ".join(sentences), app=self.client)


class Approve(AppAction):
    def save(self) -> Any:
        return self.decide(pgettext("message", "{app} is approved."), approved=True)


class Withdraw(AppAction):
    question = gettext_lazy("Withdraw this app's approval?")

    def save(self) -> Any:
        return self.decide(_("{app} is no longer approved."), approved=False)


class Block(AppAction):
    question = pgettext_lazy("question", "Block this app?")

    def warnings(self) -> list[Any]:
        text = _("This also withdraws the app's approval, which unblocking does not restore.")
        return [text] if self.present.is_approved else []

    def save(self) -> Any:
        return self.decide(pgettext("message", "{app} is blocked."), blocked=True)


class Unblock(AppAction):
    def save(self) -> Any:
        return self.decide(_("{app} is no longer blocked."), blocked=False)


class Limit(AppAction):
    template_name = "connected_apps/portal/_cap.html"
    #: Only the choice "none" lifts a limit.
    limit = forms.CharField(required=False)
    scope = ScopesField()
    #: The scopes that cannot be unticked here.
    fixed: Sequence[str] = ()
    #: Ticked at first. They are not among the present values, which `merged` compares.
    suggested: Sequence[str] = ()

    def present_values(self) -> dict[str, Any]:
        cap = self.present.rule.cap
        return {"limit": "none" if cap is None else "ticked", "scope": cap or []}

    @cached_property
    def policy(self) -> rbac.Policy:
        return getattr(self.subject, "policy", None) or rbac.current_policy()

    @property
    def scopes(self) -> list[dict[str, Any]]:
        policy, ticked = self.policy, {*(self["scope"].value() or ()), *self.fixed}
        ticked.update(() if self.is_bound else self.suggested)
        return [
            {
                "name": name,
                "text": describe(policy, name, of_others=True),
                "is_ticked": name in ticked,
                "is_fixed": name in self.fixed,
            }
            for name in policy.scopes
        ]

    @property
    def cap(self) -> list[str] | None:
        return None if self.cleaned_data["limit"] == "none" else self.cleaned_data["scope"]

    def save(self) -> Any:
        done = (
            _("{app} has no limit now.") if self.cap is None else _("The limit on {app} is saved.")
        )
        return self.decide(done, cap=self.cap)


class Ask(AppAction):
    """It has no say in a rule's other parts, so a change to those does not outdate it."""

    ask = forms.MultipleChoiceField(required=False, widget=forms.CheckboxSelectMultiple)

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        policy, field = rbac.current_policy(), self.fields["ask"]
        names = dict.fromkeys(
            [*(policy.scopes if app_settings().APPROVALS else ()), *self.initial["ask"]]
        )
        field.choices = [(name, describe(policy, name, of_others=True)) for name in names]  # type: ignore[attr-defined]

    def present_values(self) -> dict[str, Any]:
        return {"ask": sorted(self.present.rule.asks)}

    def state(self) -> Any:
        return self.client.name, self.initial

    def save(self) -> Any:
        changes = asked_scopes.replacing(self.present.rule.asks, self.cleaned_data["ask"])
        return self.decide(_("The choice of what {app} has to ask about is saved."), asks=changes)


class RevokeAll(AppAction):
    question = gettext_lazy("Disconnect this app for everyone?")

    def warnings(self) -> list[Any]:
        own = grants.live().filter(member__organization=self.organization, client=self.client)
        managed = [MAY_RETURN] if own.filter(kind=Grant.Kind.MANAGED).exists() else []
        return [_("Members can connect the app again, unless you block it."), *managed]

    def save(self) -> Any:
        count = grants.revoke_of_client(self.client, self.organization)
        text = ngettext(
            "{count} connection of {app} has ended.",
            "{count} connections of {app} have ended.",
            count,
        )
        return naming(text, count, app=self.client)


class _ByClientId(AppAction):
    """For an app that has no page yet. The admin sees which app the ID names, and confirms."""

    client_id = forms.CharField(
        label=gettext_lazy("Client ID of another app"), max_length=2048, widget=LEFT_TO_RIGHT
    )

    def state(self) -> Any:
        return None

    def history(self) -> QuerySet[AuditEvent]:
        return AuditEvent.objects.none()

    def clean_client_id(self) -> str:
        typed: str = self.cleaned_data["client_id"]
        try:
            self.subject = one_of(
                Client.objects.exclude(type=Client.Type.MACHINE), Client.key_of(typed)
            )
        except Gone:
            raise forms.ValidationError(_("No app has this client ID.")) from None
        self.then = "portal-app", self.subject.pk
        return typed


class ApproveById(_ByClientId, Approve):
    question = pgettext_lazy("question", "Approve this app?")

    def warnings(self) -> list[Any]:
        is_blocked = self.present.rule.is_blocked
        return [_("The app is blocked now. Approving it lifts that block.")] if is_blocked else []


class BlockById(_ByClientId, Block):
    pass


class _Answer(AppAction):
    """The subject is a request."""

    @classmethod
    def find(cls, organization: Organization, of_page: Any, data: Any) -> Any:
        own = AccessRequest.objects.filter(member__organization=organization)
        request = one_of(own.select_related("client", "member__user"), data.get("request"))
        request.member.organization = organization
        return request

    @property
    def client(self) -> Client:
        client: Client = self.subject.client
        return client

    def state(self) -> Any:
        return super().state(), self.subject.status, self.subject.scope

    def clean(self) -> Any:
        if self.subject.member.status != Member.Status.ACTIVE:
            raise forms.ValidationError(_("The member who asked is no longer active."))
        if self.subject.expires_at <= timezone.now():
            raise forms.ValidationError(_("The request has expired. The member can ask again."))

    def named(self, text: str) -> Any:
        return naming(text, app=self.client, member=self.subject.member)


class ApproveRequest(_Answer, Limit):
    """An approval only adds to the app's limit, so it takes nothing from those who use the app."""

    def present_values(self) -> dict[str, Any]:
        decision = self.present
        self.fixed = decision.rule.cap or []
        wanted = access_requests.scopes_wanted(self.subject, self.fixed, self.policy)
        is_open = decision.is_allowed and decision.rule.cap is None
        return {"limit": "none" if is_open else "ticked", "scope": wanted}

    def clean(self) -> Any:
        super().clean()
        if not self.errors and self.cap is not None and self.initial["limit"] == "none":
            message = _("Members can use this app already. To limit it, open the app's page.")
            raise forms.ValidationError(message)
        asked = {*self.initial["scope"]} - {*self.fixed}
        if not self.errors and self.cap is not None and asked and asked.isdisjoint(self.cap):
            message = _(
                "Tick at least one thing that the member asked for, or decline the request."
            )
            raise forms.ValidationError(message)

    def save(self) -> Any:
        kept = [name for name in self.fixed if name in self.initial["scope"]]
        cap = None if self.cap is None else [*kept, *self.cap]
        if not (count := access_requests.approve(self.subject, cap)):
            return self.named(_("The request of {member} for {app} was approved already."))
        text = ngettext(
            "{app} is approved for everyone. That has approved {count} request.",
            "{app} is approved for everyone. That has approved {count} requests.",
            count,
        )
        return naming(text, count, app=self.client)


class Decline(_Answer):
    def save(self) -> Any:
        if not access_requests.decline(self.subject):
            return self.named(_("The request of {member} for {app} was declined already."))
        return self.named(
            _("The request of {member} for {app} is declined. You can reopen it on the app's page.")
        )


class Reopen(_Answer):
    then = ("portal-requests",)

    def save(self) -> Any:
        if not access_requests.reopen(self.subject):
            return self.named(_("The request of {member} for {app} is no longer declined."))
        self.subject.refresh_from_db(fields=["status"])
        if self.subject.status == AccessRequest.Status.APPROVED:
            return self.named(_("{app} is allowed by now, so the request of {member} is approved."))
        return self.named(_("The request of {member} for {app} is waiting again."))
