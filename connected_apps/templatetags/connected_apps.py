from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from django import template
from django.conf import settings
from django.utils import timezone, translation
from django.utils.formats import date_format, time_format
from django.utils.html import format_html_join
from django.utils.translation import npgettext_lazy, pgettext

from connected_apps.formats import languages, prose, summaries
from connected_apps.models import Approval
from connected_apps.web import branding

register = template.Library()
register.simple_tag(branding.product)

# Django's `timesince` gives a duration, which many languages have to inflect after "ago".
_AGO = {
    timedelta(days=365): npgettext_lazy(
        "when", "%(count)d year ago", "%(count)d years ago", "count"
    ),
    timedelta(days=30): npgettext_lazy(
        "when", "%(count)d month ago", "%(count)d months ago", "count"
    ),
    timedelta(weeks=1): npgettext_lazy(
        "when", "%(count)d week ago", "%(count)d weeks ago", "count"
    ),
    timedelta(days=1): npgettext_lazy("when", "%(count)d day ago", "%(count)d days ago", "count"),
    timedelta(hours=1): npgettext_lazy(
        "when", "%(count)d hour ago", "%(count)d hours ago", "count"
    ),
    timedelta(minutes=1): npgettext_lazy(
        "when", "%(count)d minute ago", "%(count)d minutes ago", "count"
    ),
}


@register.simple_tag
def page_language() -> dict[str, str]:
    is_rtl = settings.USE_I18N and translation.get_language_bidi()
    return {"code": languages.active(), "direction": "rtl" if is_rtl else "ltr"}


@register.filter
def ago(moment: datetime) -> str:
    for unit, text in _AGO.items():
        if (count := (timezone.now() - moment) // unit) > 0:
            return text % {"count": count}
    return pgettext("when", "just now")


@register.filter(name="moment", expects_localtime=True)
def date_and_time(moment: datetime) -> str:
    """Django has no DATETIME_FORMAT for some languages, Arabic among them."""
    parts = {
        "date": date_format(moment),
        "time": time_format(moment),
        "zone": date_format(moment, "T"),
    }
    return pgettext("a date with its time", "%(date)s, %(time)s %(zone)s") % parts


@register.filter
def commas(names: Iterable[Any]) -> str:
    return format_html_join(prose.separator(), "<bdi>{}</bdi>", zip(names))


@register.filter
def summary(approval: Approval) -> str:
    language, known = languages.active(), approval.translations or {}
    found = (text for code, text in known.items() if languages.is_same(code, language))
    return next(found, None) or summaries.translated(approval.summary)
