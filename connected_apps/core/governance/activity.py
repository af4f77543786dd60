"""An organization's own part of the audit log, as its admins may read it."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from django.contrib.auth import get_user_model
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import BigIntegerField, Exists, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils.text import capfirst
from django.utils.translation import pgettext

from connected_apps.conf import app_settings
from connected_apps.core.consent import grants
from connected_apps.core.events import sentences
from connected_apps.core.events.sentences import Mention
from connected_apps.core.tokens.usage import during
from connected_apps.models import ApiKey, AuditEvent, Client, Member, Organization
from connected_apps.models.audit import ERASED

#: Validators of a filter's date, which keep it within what every database and time zone can hold.
DATES: list[Any] = [MinValueValidator(date(2000, 1, 1)), MaxValueValidator(date(2999, 1, 1))]
#: The most events that one call of `events` is sure to have in full. Page on with `before`.
MOST = 1000
_APPROVALS = ["app.approved", "app.listed"]


def events(
    organization: Organization,
    *,
    client_id: str = "",
    member_ids: Sequence[str] | None = None,
    since: date | None = None,
    until: date | None = None,
    before: int | None = None,
) -> QuerySet[AuditEvent]:
    """The latest first. `before` is the id of the last one on the previous page."""
    conditions = Q(client_id=client_id) if client_id else Q()
    conditions &= Q(id__lt=before) if before else Q()
    conditions &= during(since, until)
    # The site's own staff point endpoints at the site's own systems.
    own = Q(organization_id=organization.id) & ~Q(kind__startswith="webhook_endpoint.")
    if member_ids is not None:
        # Older releases recorded the member of a link as "member".
        about = [Q(details__member_id=id) | Q(details__member=id) for id in member_ids]
        users = organization.members.filter(pk__in=member_ids).values_list("user", flat=True)
        about.append(Q(actor__in=[f"user:{pk}" for pk in users]))
        own &= Q(Q(object_id__in=member_ids), *about, _connector=Q.OR)
    else:
        # A list of ids lets the database use its indexes, which a subquery after OR would not.
        renames = _renames_seen_by(organization).filter(conditions).order_by("-id")
        own |= Q(id__in=list(renames.values_list("id", flat=True)[:MOST]))
    return AuditEvent.objects.filter(own, conditions).order_by("-id")


def former_names(organization: Organization, clients: Iterable[Client]) -> dict[str, str]:
    """{client id: the name under which it was approved}, for those that have renamed themselves.

    A new "app.approved" event accepts the present name.
    """
    names = {client.pk: str(client) for client in clients if not client.is_verified}
    approvals = _of_outer_client(organization, _APPROVALS).order_by("-id").values("id")[:1]
    by_itself = AuditEvent.objects.filter(kind="client.renamed", actor__startswith="client:")
    since_approval = by_itself.filter(
        client_id=OuterRef("client_id"), id__gt=OuterRef("approval")
    ).order_by("id")
    first_renames = (
        _listings(organization)
        .filter(client__in=names)
        .annotate(approval=Coalesce(Subquery(approvals), 0, output_field=BigIntegerField()))
        .values_list(Subquery(since_approval.values("id")[:1]), flat=True)
    )
    found = AuditEvent.objects.filter(id__in=list(filter(None, first_renames)))
    former = {rename.client_id: rename.details["former_name"] for rename in found}
    return {id: name for id, name in former.items() if name != names[id]}


def _renames_seen_by(organization: Organization) -> QuerySet[AuditEvent]:
    """Only those since it first approved or used the app. An earlier name is not its business."""
    app = {"client": OuterRef("client_id")}
    earlier = _of_outer_client(organization, [*_APPROVALS, "grant.created"])
    # A grant or an approval can outlast its event, which cleanup may have deleted.
    used = grants.listed().filter(member__organization=organization, **app)
    is_listed = Exists(_listings(organization).filter(**app))
    return AuditEvent.objects.filter(
        Exists(earlier.filter(id__lt=OuterRef("id")))
        | Exists(used.filter(created_at__lt=OuterRef("created_at")))
        | (is_listed & ~Exists(_of_outer_client(organization, _APPROVALS))),
        kind="client.renamed",
    )


def _of_outer_client(organization: Organization, kinds: list[str]) -> QuerySet[AuditEvent]:
    return AuditEvent.objects.filter(
        organization_id=organization.id, client_id=OuterRef("client_id"), kind__in=kinds
    )


def _listings(organization: Organization) -> QuerySet[Any]:
    return Organization.allowed_clients.through.objects.filter(organization=organization)


def in_words(organization: Organization, found: Sequence[AuditEvent]) -> list[str]:
    """Who the site's own staff, keys and commands are is not a customer's to know."""
    described = sentences.describe(found)
    site = app_settings().PRODUCT_NAME or pgettext("who acted", "This site")
    actors = [parts["actor"] for _text, parts in described]
    users = [
        a.row for a in actors if isinstance(a, Mention) and a.model is get_user_model() and a.row
    ]
    own = organization.members.filter(user__in=users).select_related("user")
    names = {str(member.user_id): str(member) for member in own}
    clients = (parts["client"].row for _text, parts in described)
    owned = {client.pk for client in clients if client and client.owner_id == organization.pk}

    def actor(event: AuditEvent, part: Any) -> str:
        if isinstance(part, Mention) and part.model is Client:
            return _name(part)
        if part is sentences.HOLDER:
            return str(part)
        # An event of no organization is a rename, which only the app or the site can do.
        is_ours = event.organization_id or event.client_id in owned
        if is_ours and event.actor.startswith(ERASED):
            return pgettext("who acted", "An erased person")
        if not isinstance(part, Mention) or part.model is ApiKey or not is_ours:
            return site
        if part.row is None:
            return pgettext("who acted", "A deleted user")
        is_staff = getattr(part.row, "is_staff", False)
        return names.get(part.id) or (
            site if is_staff else pgettext("who acted", "A former member")
        )

    def sentence(event: AuditEvent, text: str, parts: dict[str, Any]) -> str:
        said = {name: _name(part) for name, part in parts.items()}
        if text.startswith("{member}") and parts["member"].row is None:
            said["member"] = capfirst(said["member"])
        return text.format(**said | {"actor": actor(event, parts["actor"])})

    return [sentence(event, *each) for event, each in zip(found, described, strict=True)]


def _name(part: Any) -> str:
    if isinstance(part, Mention) and not part.is_verified:
        return pgettext("name of an app", "%(app)s (unverified)") % {"app": part}
    if isinstance(part, Mention) and part.row is None and part.name is None:
        # An id would tell the reader nothing.
        gone = {
            Member: pgettext("in place of a name", "a deleted member"),
            Client: pgettext("in place of a name", "a deleted app"),
        }
        return gone.get(part.model, str(part))
    return str(part)
