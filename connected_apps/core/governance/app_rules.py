"""An organization's decisions on one app: approving it, blocking it and capping its scopes."""

from collections.abc import Sequence
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from connected_apps.core.consent import grants
from connected_apps.core.directory import organizations
from connected_apps.core.events import audit
from connected_apps.core.governance import answers
from connected_apps.core.policy import rbac
from connected_apps.core.storage import db, host_rows
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AppRule, Client, Grant, Organization
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS


def rule_for(organization: Organization, client: Client) -> AppRule:
    """Unsaved if it has none."""
    pair = {"organization": organization, "client": client}
    return AppRule.objects.filter(**pair).first() or AppRule(**pair)


def is_approved(organization: Organization, client: Client) -> bool:
    return organization.allowed_clients.filter(pk=client.pk).exists()


def approve(organization: Organization, client: Client) -> None:
    """It lifts a block, and leaves a cap."""
    with db.locked(organization, sharing=[client]):
        if not organization.allows(client, listed=True):
            raise Refusal(ErrorType.organization_allows_no_apps)
        unblock(organization, client)
        if not is_approved(organization, client):
            organization.allowed_clients.add(client)
            audit.record("app.approved", rule_for(organization, client))
        answers.approve_those_met(organization, client)


def withdraw_approval(organization: Organization, client: Client) -> None:
    with db.locked(organization, sharing=[client]):
        if is_approved(organization, client):
            organization.allowed_clients.remove(client)
            audit.record("app.unapproved", rule_for(organization, client))
            organizations.enforce_policy(organization)


def block(organization: Organization, client: Client) -> None:
    """Its grants are revoked, so that unblocking it revives none."""
    with db.locked(organization, sharing=[client]):
        organization.allowed_clients.remove(client)
        _change(rule_for(organization, client), "app.blocked", is_blocked=True)
        grants.revoke_of_client(client, organization)
        answers.decline_all(organization, client)


def unblock(organization: Organization, client: Client) -> None:
    with db.locked(organization, sharing=[client]):
        _change(rule_for(organization, client), "app.unblocked", is_blocked=False)
        answers.approve_those_met(organization, client)


def set_cap(organization: Organization, client: Client, scopes: Sequence[str] | None) -> None:
    """None lifts it. It holds for live tokens, since each use reads it."""
    if scopes:  # Those about identity are always allowed.
        scopes = [name for name in scopes if name not in BUILT_IN_SCOPES or name == FULL_ACCESS]
    if unknown := set(scopes or ()) - rbac.current_policy().scopes.keys():
        raise ValidationError(
            _("The policy has no scope %(scope)s."), params={"scope": min(unknown)[:128]}
        )
    cap = None if scopes is None else " ".join(sorted(set(scopes)))
    with db.locked(organization, sharing=[client]):
        kind = "app.uncapped" if cap is None else "app.capped"
        _change(rule_for(organization, client), kind, scope_cap=cap)
        answers.approve_those_met(organization, client)


def connections(organization: Organization, client: Client) -> QuerySet[Grant]:
    return grants.live().filter(member__organization=organization, client=client)


def _change(rule: AppRule, kind: str, **values: Any) -> None:
    if any(getattr(rule, name) != value for name, value in values.items()):
        vars(rule).update(values)
        rule.save()
        audit.record(kind, rule, **({"scopes": rule.cap} if kind == "app.capped" else {}))
        if not rule.is_blocked and rule.cap is None:
            host_rows.left_alone(AppRule.objects.filter(pk=rule.pk)).delete()
