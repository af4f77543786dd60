"""Ending personal tokens and keys. An ending is written down, so that nothing revives them."""

from datetime import timedelta
from typing import Any

from django.db.models import F, Q, QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.events import audit
from connected_apps.core.keys import secrets
from connected_apps.core.storage import db, locks
from connected_apps.models import AuditEvent, Organization, PersonalToken
from connected_apps.models.approvals import end_approvals

#: An owner is reminded this long before a token expires.
NOTICE = timedelta(days=7)


def live(tokens: QuerySet[PersonalToken]) -> QuerySet[PersonalToken]:
    """Those that have neither expired nor been revoked."""
    return tokens.filter(revoked_at=None, expires_at__gt=timezone.now())


def event(verb: str, token: PersonalToken, **details: Any) -> AuditEvent:
    if account := token.service_account:
        details |= {"service_account_id": account.pk, "service_account": account.name}
    else:
        details["member_id"] = token.member_id
    return audit.event(f"personal_token.{verb}", token, last_four=token.last_four, **details)


def revoke(token: PersonalToken) -> bool:
    """False if the token had ended already."""
    return bool(revoke_all(PersonalToken.objects.filter(pk=token.pk)))


def revoke_all(tokens: QuerySet[PersonalToken]) -> int:
    """Returns how many were live."""
    count, batches = 0, list(db.batches(live(tokens)))
    if not batches:  # Most members have none, and removing them should cost no savepoint.
        return 0
    with db.atomic():
        for ids in batches:
            held = live(PersonalToken.objects.filter(pk__in=locks.take_keys(PersonalToken, ids)))
            rows = list(held.select_related("organization", "service_account"))
            if rows:
                audit.record_all(event("revoked", token) for token in rows)
                ended = PersonalToken.objects.filter(pk__in=[token.pk for token in rows])
                end_approvals(personal_token__in=ended)
                count += ended.update(revoked_at=timezone.now())
    return count


@sensitive_variables()
def follow_authtoken(instance: Any, **kwargs: Any) -> None:
    """A host's "reset my token" deletes DRF's row, and has to end our copy too."""
    revoke_all(PersonalToken.objects.filter(digest=secrets.digest(instance.key)))


def enforce_policy(organization: Organization) -> None:
    """Apply its policy to the members' existing tokens. Lock the organization first."""
    personal = organization.personal_tokens.filter(service_account=None)
    if not organization.personal_tokens_allowed:
        revoke_all(personal)
    elif days := organization.personal_token_max_days:
        longest = timedelta(days=days)
        revoke_all(personal.filter(issued_at__lte=timezone.now() - longest))
        too_long = {"expires_at__gt": F("issued_at") + longest}
        _update(live(personal).filter(**too_long), too_long, expires_at=F("issued_at") + longest)


def owe_reminders() -> None:
    """Note that a mail is owed about each token that will expire soon."""
    now = timezone.now()
    waiting = {"is_reminded": False, "mail_due_at": None, "replaced_at": None}
    # The first mail about a token that was made for a week or less has said enough.
    is_news = Q(days__gt=NOTICE.days) | Q(is_adopted=True)
    soon = PersonalToken.objects.filter(is_news, expires_at__lte=now + NOTICE)
    _update(live(soon).filter(**waiting), waiting, is_reminded=True, mail_due_at=now)


def _update(tokens: QuerySet[PersonalToken], still: dict[str, Any], **values: Any) -> None:
    """By key, because MariaDB would wait for every row that another filter passes over."""
    for ids in db.batches(tokens):
        with db.atomic():
            held = locks.take_keys(PersonalToken, ids)
            PersonalToken.objects.filter(pk__in=held, **still).update(**values)
