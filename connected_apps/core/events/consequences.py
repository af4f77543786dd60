"""What else of ours a deletion touches. The audit log and the confirmation both read this."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import reduce
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps import models


class Fate(Enum):
    #: Objects that admins manage. Each deletion is audited, and staff need its permission.
    DELETED = auto()
    #: Grants, personal tokens and keys, each of which is revoked and audited first.
    REVOKED = auto()
    #: Records of traffic, which come and go by themselves.
    DISCARDED = auto()
    #: Objects that stay, and lose the deleted object.
    CHANGED = auto()


@dataclass(frozen=True)
class Consequence:
    fate: Fate
    rows: QuerySet[Any]
    label: Any
    #: The relation that loses the deleted object, if each row is to get an event for that.
    field: str = ""


def of(objects: Sequence[Any]) -> list[Consequence]:
    """For objects of one model. It makes no query."""
    keys = [each.pk for each in objects]

    def find(fate: Fate, rows: Any, path: str, label: Any = None, field: str = "") -> Consequence:
        found = rows.filter(**{f"{path}__in": keys})
        return Consequence(fate, found, label or rows.model._meta.verbose_name_plural, field)

    def grants(path: str) -> list[Consequence]:
        listed = models.Grant.objects.exclude(kind=models.Grant.Kind.TRIAL)
        return [
            find(Fate.REVOKED, listed.filter(revoked_at=None), path, _("active grants")),
            find(Fate.DISCARDED, listed.exclude(revoked_at=None), path, _("revoked grants")),
            find(Fate.DISCARDED, models.MemberSession.objects, f"authorization__grant__{path}"),
            find(
                Fate.DISCARDED,
                models.Approval.objects,
                path if "member" in path else f"grant__{path}",
            ),
        ]

    def personal(path: str) -> Consequence:
        live = models.PersonalToken.objects.filter(revoked_at=None, expires_at__gt=timezone.now())
        return find(Fate.REVOKED, live, path, _("active personal tokens and keys"))

    # These relations are part of a row's name.
    members = models.Member.objects.select_related("user")
    rules = models.AppRule.objects.select_related("client", "organization")
    links = models.LinkedSubject.objects.select_related("trusted_issuer")
    requests, servers = models.AccessRequest.objects, models.ResourceServer.objects
    match objects[0]:
        case models.Organization():
            orphans = _("its own apps, which lose their owner. Drafts and published apps then stop")
            return [
                find(Fate.DELETED, models.WebhookEndpoint.objects, "organization"),
                find(Fate.DELETED, models.TrustedIssuer.objects, "organization"),
                find(Fate.DELETED, links, "trusted_issuer__organization"),
                find(Fate.DELETED, models.OrganizationRole.objects, "organization", _("roles")),
                find(Fate.DELETED, rules, "organization"),
                find(Fate.DELETED, members, "organization"),
                find(Fate.DELETED, models.ServiceAccount.objects, "organization"),
                *grants("member__organization"),
                personal("organization"),
                find(Fate.DISCARDED, requests, "member__organization"),
                find(Fate.DISCARDED, models.Delivery.objects, "endpoint__organization"),
                find(Fate.CHANGED, models.Client.objects, "owner", orphans, "owner"),
            ]
        case models.Client():
            trial = {"authorization__grant__kind": models.Grant.Kind.TRIAL}
            tokens = models.AccessToken.objects.exclude(**trial)
            relying = _("resource servers that introspect tokens as this client")
            approving = _("organizations that have approved this client")
            return [
                find(Fate.DELETED, rules, "client"),
                find(Fate.DELETED, models.WebhookEndpoint.objects, "client"),
                find(Fate.DISCARDED, models.AppReview.objects, "client"),
                *grants("client"),
                find(Fate.DISCARDED, tokens, "client", _("access tokens")),
                find(Fate.DISCARDED, requests, "client"),
                find(Fate.CHANGED, servers, field := "introspection_clients", relying, field),
                find(Fate.CHANGED, models.Organization.objects, "allowed_clients", approving),
            ]
        case models.Member():
            asked = find(Fate.DISCARDED, requests, "member")
            return [
                find(Fate.DELETED, links, "member"),
                *grants("member"),
                personal("member"),
                asked,
            ]
        case models.ServiceAccount():
            return [personal("service_account")]
        case models.TrustedIssuer():
            return [find(Fate.DELETED, links, "trusted_issuer"), *grants("trusted_issuer")]
        case models.WebhookEndpoint():
            return [find(Fate.DISCARDED, models.Delivery.objects, "endpoint")]
        case models.ResourceServer():
            label = _("resource servers that exchange tokens for this server")
            others = servers.exclude(pk__in=keys)
            return [find(Fate.CHANGED, others, field := "exchange_targets", label, field)]
        case models.Role() | models.OrganizationRole():
            path = "roles" if isinstance(objects[0], models.Role) else "organization_roles"
            accounts, label = models.ServiceAccount.objects, _("service accounts with this role")
            return [
                find(Fate.CHANGED, members, path, _("members who hold this role"), "roles"),
                find(Fate.CHANGED, accounts, path, label, "roles"),
            ]
        case models.Scope():
            listing = (Q(requestable_scopes__icontains=f'"{key}"') for key in keys)
            issuers = models.TrustedIssuer.objects.filter(reduce(operator.or_, listing))
            return [Consequence(Fate.CHANGED, issuers, _("trusted issuers that list this scope"))]
        case models.Resource():
            roles = models.OrganizationRole.objects.filter(permissions__has_any_keys=keys)
            return [Consequence(Fate.CHANGED, roles, _("organizations' roles with this resource"))]
        case models.CustomAttribute():
            holders = members.filter(custom_attributes__has_any_keys=keys)
            return [Consequence(Fate.CHANGED, holders, _("values held by members"))]
    return []
