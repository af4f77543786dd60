"""An organization's decision on one app: approving it, blocking it and limiting it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from connected_apps.core.consent import answers, grants
from connected_apps.core.directory import organizations
from connected_apps.core.events import audit
from connected_apps.core.governance import activity
from connected_apps.core.policy import asked_scopes, picked_rows, rbac
from connected_apps.core.storage import db, host_rows
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.picks import Changes, Picks
from connected_apps.models import AccessRequest, AppRule, AuditEvent, Client, Organization
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS

_Keep = Enum("_Keep", "KEEP")
KEEP = _Keep.KEEP
#: The only scopes that the app may hold, None for all of them, or KEEP for no change.
Cap = Sequence[str] | None | Literal[_Keep.KEEP]
# A decision that was undone leaves no rule behind, so only the audit log remembers the app.
_DECIDED = ("listed", "approved", "unapproved", "unblocked", "uncapped", "limited", "asks")
_UNDONE = (*(f"app.{verb}" for verb in _DECIDED), "access_request.declined")


@dataclass(frozen=True)
class Decision:
    """What holds for the app after `decide`, and what that call did."""

    rule: AppRule
    is_approved: bool
    #: The kinds of audit event that the call wrote. Empty if the decision stood already.
    changes: list[str]
    requests_approved: int = 0

    @property
    def is_offered(self) -> bool:
        return self.rule.client.is_offered_to(self.rule.organization_id)

    @property
    def is_allowed(self) -> bool:
        is_let_in = self.rule.organization.allows(self.rule.client, listed=self.is_approved)
        return is_let_in and not self.rule.is_blocked


def present(organization: Organization, client: Client) -> Decision:
    """The decision's rule is unsaved if the organization has none for the app."""
    return present_for_each(organization, [client])[client.pk]


def present_for_each(organization: Organization, clients: Sequence[Client]) -> dict[str, Decision]:
    rules = {rule.client_id: rule for rule in organization.app_rules.filter(client__in=clients)}
    listed = organization.allowed_clients.filter(pk__in=[client.pk for client in clients])
    approved, found = set(listed.values_list("pk", flat=True)), {}
    for client in clients:
        rule = rules.get(client.pk) or AppRule()
        rule.organization, rule.client = organization, client
        found[client.pk] = Decision(rule, client.pk in approved, [])
    return found


def ever_decided(organization: Organization) -> QuerySet[Client]:
    events = AuditEvent.objects.filter(organization_id=organization.pk, kind__in=_UNDONE)
    return Client.objects.filter(
        Q(pk__in=organization.allowed_clients.values("pk"))
        | Q(pk__in=organization.app_rules.values("client"))
        | Q(pk__in=set(events.values_list("client_id", flat=True).distinct()))
    )


def decide(
    organization: Organization,
    client: Client,
    *,
    approved: bool | None = None,
    blocked: bool | None = None,
    cap: Cap = KEEP,
    picks: Changes | None = None,
    asks: asked_scopes.Changes | None = None,
    request: AccessRequest | None = None,
) -> Decision:
    """Make any of these changes at once, and answer the requests that they settle.

    An approval lifts a block. A block withdraws the approval and revokes the app's grants, so
    that unblocking revives nothing. `request` is approved even if the cap leaves some of it out.
    """
    if approved or blocked:
        approved, blocked = not blocked, bool(blocked)
    stored_cap = KEEP if cap is KEEP else _checked(cap)
    with db.locked(organization, sharing=[client], unless_held=True):
        if approved and not client.is_offered_to(organization.pk):
            raise Refusal(ErrorType.connected_app_not_published)
        if approved and not organization.allows(client, listed=True):
            raise Refusal(ErrorType.organization_allows_no_apps)
        before = present(organization, client)
        rule, is_approved = before.rule, before.is_approved if approved is None else approved
        chosen = rule.chosen.changed(picked_rows.checked(None, picks or {}))
        changes = _change_rule(rule, blocked, stored_cap, chosen, asks)
        if is_approved != before.is_approved:
            listed = organization.allowed_clients
            listed.add(client) if is_approved else listed.remove(client)
            changes += [] if blocked else ["app.approved" if is_approved else "app.unapproved"]
        elif approved and activity.former_names(organization, [client]):
            changes.append("app.approved")  # Under the name that it has now.
        details: dict[str, Any] = {
            "app.capped": {"scopes": rule.cap},
            "app.asks": {"scopes": sorted(rule.asks)},
            "app.limited": {"authorization_details": chosen.as_details()},
        }
        audit.record_all(audit.event(kind, rule, **details.get(kind, {})) for kind in changes)

        if rule.is_blocked:
            if blocked:
                grants.revoke_of_client(client, organization)
                answers.decline_all(organization, client)
            return Decision(rule, is_approved, changes)
        if "app.unapproved" in changes:
            organizations.enforce_policy(organization)
        if {"app.unblocked", "app.approved"}.intersection(changes):
            answers.forget_declined(organization, client)
        count = answers.approve_those_met(organization, client, also=request)
    return Decision(rule, is_approved, changes, count)


def _checked(cap: Sequence[str] | None) -> str | None:
    """The cap as it is stored. The scopes about identity are always allowed, and are left out."""
    if cap is None:
        return None
    names = {name for name in cap if name not in BUILT_IN_SCOPES or name == FULL_ACCESS}
    if unknown := names - rbac.current_policy().scopes.keys():
        message = _("The policy has no scope %(scope)s.")
        raise ValidationError(message, params={"scope": min(unknown)[:128]})
    return " ".join(sorted(names))


def _change_rule(
    rule: AppRule,
    blocked: bool | None,
    cap: str | _Keep | None,
    chosen: Picks,
    asks: asked_scopes.Changes | None,
) -> list[str]:
    changes = []
    if (
        asks
        and (new := asked_scopes.changed(rbac.current_policy(), rule.ask_scope, asks))
        != rule.ask_scope
    ):
        rule.ask_scope = new
        changes.append("app.asks")
    if chosen != rule.chosen:
        rule.picks = chosen.as_column()
        changes.append("app.limited")
    if cap is not KEEP and cap != rule.scope_cap:
        rule.scope_cap = cap
        changes.append("app.uncapped" if cap is None else "app.capped")
    if blocked is not None and blocked != rule.is_blocked:
        rule.is_blocked = blocked
        changes.append("app.blocked" if blocked else "app.unblocked")
    if changes:
        rule.save(force_insert=rule._state.adding)
        if not rule.is_blocked and rule.cap is None and not (chosen or rule.asks):
            host_rows.left_alone(AppRule.objects.filter(pk=rule.pk)).delete()
    return changes
