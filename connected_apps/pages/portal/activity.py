import csv
import io
import unicodedata
from collections.abc import Iterator
from typing import Any

from django import forms
from django.http import HttpRequest, StreamingHttpResponse
from django.utils import timezone, translation
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.core.directory import members
from connected_apps.core.governance import activity
from connected_apps.formats import languages
from connected_apps.models import AuditEvent, Client, Organization
from connected_apps.pages.portal.base import PortalPage

_SHOWN, _MOST_MEMBERS, _MOST_APPS = 50, 20, 200


class Filters(forms.Form):
    app = forms.CharField(label=pgettext_lazy("label", "App"), required=False, max_length=128)
    member = forms.CharField(label=pgettext_lazy("label", "Member"), required=False, max_length=128)
    since = forms.DateField(
        label=pgettext_lazy("label: first day", "From"), required=False, validators=activity.DATES
    )
    until = forms.DateField(
        label=pgettext_lazy("label: last day", "To"), required=False, validators=activity.DATES
    )
    before = forms.IntegerField(
        label=pgettext_lazy("label", "Page"), required=False, min_value=1, max_value=2**62
    )

    def __init__(self, organization: Organization, data: Any) -> None:
        super().__init__(data)
        self.organization = organization

    def clean_member(self) -> list[str] | None:
        if not (text := self.cleaned_data["member"]):
            return None
        found = members.matching(self.organization, text).values_list("pk", flat=True)
        if len(ids := list(found[: _MOST_MEMBERS + 1])) > _MOST_MEMBERS:
            raise forms.ValidationError(_("That fits many members. Type more of it."))
        if not ids and text.startswith("member-"):  # The log outlives a member.
            return [text]
        if not ids:
            raise forms.ValidationError(_("No member has that name or email."))
        return ids

    def clean_until(self) -> Any:
        since, until = self.cleaned_data.get("since"), self.cleaned_data["until"]
        if since and until and until < since:
            raise forms.ValidationError(_("The last day cannot be before the first."))
        return until

    def events(self, count: int, before: int | None = None) -> list[AuditEvent]:
        if not self.is_valid():
            return []
        chosen = self.cleaned_data
        found = activity.events(
            self.organization,
            client_id=chosen["app"],
            member_ids=chosen["member"],
            since=chosen["since"],
            until=chosen["until"],
            before=before or chosen["before"],
        )
        return list(found[:count])


class ActivityPage(PortalPage):
    template = tab = "activity"

    def get(self, request: HttpRequest, **path: str) -> Any:
        filters = Filters(self.organization, request.GET)
        if request.GET.get("format") != "csv" or not filters.is_valid():
            return super().get(request, **path)
        headers = {"Content-Disposition": 'attachment; filename="activity.csv"'}
        rows = self._csv(filters, languages.active())
        return StreamingHttpResponse(rows, "text/csv; charset=utf-8", headers=headers)

    def context(self) -> dict[str, Any]:
        filters = Filters(self.organization, self.request.GET)
        found = filters.events(_SHOWN + 1)
        own = AuditEvent.objects.filter(organization_id=self.organization.id)
        named = own.values_list("client_id", flat=True).distinct()
        apps = Client.objects.filter(id__in=list(named[:_MOST_APPS])).order_by("name")
        return {
            "filters": filters,
            "apps": apps,
            "events": list(
                zip(found, activity.in_words(self.organization, found[:_SHOWN]), strict=False)
            ),
            "older": found[_SHOWN - 1].pk if found[_SHOWN:] else None,
        }

    def _csv(self, filters: Filters, language: str) -> Iterator[str]:
        yield "\ufefftime,event,description,client_id,member_id\r\n"  # The mark is for Excel.
        batch = filters.events(activity.MOST)
        while batch:
            text = io.StringIO()
            with translation.override(language):  # The view has returned by now.
                sentences = activity.in_words(self.organization, batch)
            for event, words in zip(batch, sentences, strict=True):
                # Without USE_TZ, a stored time is in the site's zone and does not say so.
                when = event.created_at
                when = when if timezone.is_aware(when) else timezone.make_aware(when)
                row = [
                    when.isoformat(timespec="seconds"),
                    event.kind,
                    words,
                    event.client_id,
                    event.member_id,
                ]
                csv.writer(text, quoting=csv.QUOTE_ALL).writerow(map(_inert, row))
            yield text.getvalue()
            batch = filters.events(activity.MOST, before=batch[-1].pk)


def _inert(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, and some split one at a semicolon."""
    flat = " ".join(cell.split()).replace(";", ",")
    start = unicodedata.normalize("NFKC", flat).lstrip("\u2068")  # Arabic isolates a name.
    return f"'{flat}" if start.startswith(tuple("=+-@")) else flat
