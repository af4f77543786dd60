import csv
import io
import unicodedata
from collections.abc import Iterator
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, StreamingHttpResponse
from django.utils.translation import gettext_lazy as _

from connected_apps.core.directory import members
from connected_apps.core.governance import activity
from connected_apps.models import AuditEvent, Client
from connected_apps.pages.portal.base import PortalPage

_SHOWN, _BATCH, _MOST_MEMBERS, _MOST_APPS = 50, 1000, 20, 200


class Filters(forms.Form):
    app = forms.CharField(required=False, max_length=128)
    member = forms.CharField(label=_("Member"), required=False, max_length=128)
    since = forms.DateField(label=_("From"), required=False, validators=activity.DATES)
    until = forms.DateField(label=_("To"), required=False, validators=activity.DATES)
    before = forms.IntegerField(required=False, min_value=1, max_value=2**62)


class ActivityPage(PortalPage):
    template = tab = "activity"

    def get(self, request: HttpRequest, **path: str) -> Any:
        if request.GET.get("format") != "csv" or not Filters(request.GET).is_valid():
            return super().get(request, **path)
        headers = {"Content-Disposition": 'attachment; filename="activity.csv"'}
        lines = self._csv(self._events(Filters(request.GET)))
        return StreamingHttpResponse(lines, "text/csv; charset=utf-8", headers=headers)

    def context(self) -> dict[str, Any]:
        filters = Filters(self.request.GET)
        found = list(self._events(filters)[: _SHOWN + 1])
        named = activity.events(self.organization).order_by().values_list("client_id", flat=True)
        apps = Client.objects.filter(id__in=list(named.distinct()[:_MOST_APPS])).order_by("name")
        return {
            "filters": filters,
            "apps": apps,
            "events": list(
                zip(found, activity.in_words(self.organization, found[:_SHOWN]), strict=False)
            ),
            "older": found[_SHOWN - 1].pk if found[_SHOWN:] else None,
        }

    def _events(self, filters: Filters) -> QuerySet[AuditEvent]:
        if not filters.is_valid():
            return AuditEvent.objects.none()
        chosen, ids = dict(filters.cleaned_data), None
        if text := chosen.pop("member"):
            ids = list(
                members.matching(self.organization, text).values_list("pk", flat=True)[
                    : _MOST_MEMBERS + 1
                ]
            )
            if len(ids) > _MOST_MEMBERS:
                filters.add_error("member", _("That fits many members. Type more of it."))
                return AuditEvent.objects.none()
        return activity.events(
            self.organization, client_id=chosen.pop("app"), member_ids=ids, **chosen
        )

    def _csv(self, events: QuerySet[AuditEvent]) -> Iterator[str]:
        yield "\ufefftime,event,description,client_id,member_id\r\n"  # The mark is for Excel.
        batch = list(events[:_BATCH])
        while batch:
            text = io.StringIO()
            for event, words in zip(
                batch, activity.in_words(self.organization, batch), strict=True
            ):
                member = event.object_id if event.kind.startswith("member.") else ""
                when = event.created_at.isoformat(timespec="seconds")
                row = [
                    when,
                    event.kind,
                    words,
                    event.client_id,
                    event.details.get("member_id", member),
                ]
                csv.writer(text, quoting=csv.QUOTE_ALL).writerow(map(_inert, row))
            yield text.getvalue()
            batch = list(events.filter(id__lt=batch[-1].pk)[:_BATCH])


def _inert(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, and some split one at a semicolon."""
    flat = " ".join(cell.split()).replace(";", ",")
    return f"'{flat}" if unicodedata.normalize("NFKC", flat).startswith(tuple("=+-@")) else flat
