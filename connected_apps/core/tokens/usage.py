"""Figures for the admin."""

from datetime import date, datetime, time, timedelta

from django.conf import settings
from django.db.models import Q, QuerySet
from django.utils import timezone

from connected_apps.models import AccessToken, DeletedTokenCount


def live_access_tokens() -> QuerySet[AccessToken]:
    """Those that have neither expired nor been revoked."""
    return AccessToken.objects.filter(
        expires_at__gt=timezone.now(),
        revoked_at=None,
        authorization__revoked_at=None,
        authorization__grant__revoked_at=None,
    )


def tokens_per_day(days: int) -> dict[date, int]:
    """Access tokens issued on each of the last days, in the site's time zone."""
    today = day_of(timezone.now())
    recent = DeletedTokenCount.objects.filter(day__gt=today - timedelta(days=days))
    counts, deleted = {}, dict(recent.values_list("day", "count"))
    # A range for each day, because that is read from the index alone.
    for day in (today - timedelta(days=ago) for ago in reversed(range(days))):
        issued = AccessToken.objects.filter(during(day, day, "issued_at"))
        counts[day] = issued.count() + deleted.get(day, 0)
    return counts


def day_of(moment: datetime) -> date:
    if settings.USE_TZ:
        moment = moment.astimezone(timezone.get_default_timezone())
    return moment.date()


def during(since: date | None, until: date | None, column: str = "created_at") -> Q:
    """The rows from the start of one day to the end of another, in the site's time zone."""
    zone = timezone.get_default_timezone() if settings.USE_TZ else None
    days = {"gte": since, "lt": until and until + timedelta(days=1)}
    return Q(*((f"{column}__{k}", datetime.combine(d, time(), zone)) for k, d in days.items() if d))
