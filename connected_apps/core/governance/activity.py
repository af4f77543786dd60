"""An organization's own part of the audit log, as its admins may read it."""

from collections.abc import Sequence
from datetime import date
from itertools import starmap
from typing import Any

from django.contrib.auth import get_user_model
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from connected_apps.conf import app_settings
from connected_apps.core.events import sentences
from connected_apps.core.events.sentences import Mention
from connected_apps.core.tokens.usage import during
from connected_apps.models import ApiKey, AuditEvent, Client, Organization

#: Validators of a filter's date, which keep it within what every database and time zone can hold.
DATES: list[Any] = [MinValueValidator(date(2000, 1, 1)), MaxValueValidator(date(2999, 1, 1))]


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
    # The site's own staff point endpoints at the site's own systems.
    conditions = Q(organization_id=organization.id) & ~Q(kind__startswith="webhook_endpoint.")
    conditions &= Q(client_id=client_id) if client_id else Q()
    conditions &= Q(id__lt=before) if before else Q()
    conditions &= during(since, until)
    if member_ids is not None:
        about = [Q(details__member_id=id) for id in member_ids]
        users = organization.members.filter(pk__in=member_ids).values_list("user", flat=True)
        about.append(Q(actor__in=[f"user:{pk}" for pk in users]))
        conditions &= Q(Q(object_id__in=member_ids), *about, _connector=Q.OR)
    return AuditEvent.objects.filter(conditions).order_by("-id")


def in_words(organization: Organization, found: Sequence[AuditEvent]) -> list[str]:
    """Who the site's own staff, keys and commands are is not a customer's to know."""
    described, site = sentences.describe(found), app_settings().PRODUCT_NAME or _("This site")
    actors = [parts.get("actor") for _text, parts in described]
    users = [
        a.row for a in actors if isinstance(a, Mention) and a.model is get_user_model() and a.row
    ]
    own = organization.members.filter(user__in=users).select_related("user")
    names = {str(member.user_id): str(member) for member in own}

    def actor(part: Any) -> Any:
        if not isinstance(part, Mention) or part.model is ApiKey:
            return site
        if part.model is Client:
            return _name(part)
        if part.row is None:
            return _("A deleted user")
        is_staff = getattr(part.row, "is_staff", False)
        return names.get(part.id) or (site if is_staff else _("A former member"))

    def sentence(text: str, parts: dict[str, Any]) -> str:
        said = {name: (actor if name == "actor" else _name)(part) for name, part in parts.items()}
        if said.get("actor") == said.get("member"):
            text = text.replace(" for {member}", "")
        return text.replace(" in {organization}", "").format(**said)  # It goes without saying.

    return list(starmap(sentence, described))


def _name(part: Any) -> str:
    client = getattr(part, "row", None)
    if isinstance(client, Client) and not client.is_verified:
        return _("%(app)s (unverified)") % {"app": client}
    return str(part)
