"""Figures for the admin."""

from datetime import date, datetime, time, timedelta

from django.conf import settings
from django.db.models import QuerySet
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
        span = {"issued_at__gte": start_of(day), "issued_at__lt": start_of(day + timedelta(days=1))}
        counts[day] = AccessToken.objects.filter(**span).count() + deleted.get(day, 0)
    return counts


def day_of(moment: datetime) -> date:
    if settings.USE_TZ:
        moment = moment.astimezone(timezone.get_default_timezone())
    return moment.date()


def start_of(day: date) -> datetime:
    return datetime.combine(
        day, time(), timezone.get_default_timezone() if settings.USE_TZ else None
    )
