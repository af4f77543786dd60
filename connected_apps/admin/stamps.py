"""A page of the console knows what it showed, and asks again if that has changed."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.contrib import messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.contrib.admin.options import TO_FIELD_VAR
from django.contrib.admin.utils import unquote
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from connected_apps.admin.views import ViewsAdmin
from connected_apps.core.events import changes, sentences
from connected_apps.core.storage import locks
from connected_apps.models import AccessRequest, AppRule, AuditEvent, LinkedSubject, Organization
from connected_apps.templatetags.connected_apps import ago
from connected_apps.web import shown

#: A stamp holds a count only up to this. A larger count may never stand still long enough.
MOST_COUNTED = 100
#: core/ changes these under another row's lock. Taking their own lock first could deadlock.
_GUARDS = {
    AccessRequest: "member.organization",
    AppRule: "organization",
    LinkedSubject: "trusted_issuer",
}


class StampedAdmin(ViewsAdmin):
    def state_of(self, obj: Any) -> list[Any]:
        """What a decision about the object rests on. It leaves out what mere use changes."""
        return [field.value_from_object(obj) for field in self.opts.fields if field.editable]

    def summary_of(self, obj: Any) -> Any:
        """Its present state in a few words, for the page on which a list action asks again."""
        return ""

    def hold(self, request: HttpRequest, rows: QuerySet[Any]) -> list[Any]:
        """Read rows under their locks, so that none changes between the check and the write."""
        if request.method == "POST":
            guard = _GUARDS.get(self.model)
            locks.take(*(attrgetter(guard)(row) if guard else row for row in rows))
        return list(rows.all())

    def held_object(self, request: HttpRequest, object_id: str) -> Any:
        field = request.POST.get(TO_FIELD_VAR, request.GET.get(TO_FIELD_VAR))
        if field and not self.to_field_allowed(request, field):
            return None
        if (obj := self.get_object(request, unquote(object_id), field)) is None:
            return None
        return next(iter(self.hold(request, self.get_queryset(request).filter(pk=obj.pk))), None)

    def say_changed(
        self, request: HttpRequest, objs: Sequence[Any], since: datetime, text: str = ""
    ) -> None:
        """Warn with the text, and with who has done what to these objects, or to any if none."""
        about = Q(kind__startswith=changes.kind_of(self.model, ""))
        about &= Q(object_id__in=[obj.pk for obj in objs]) if objs else Q()
        if self.model is AppRule:
            about = Q(kind__startswith="app.", object_id__in=[obj.pk for obj in objs])
        elif self.model is Organization:  # The portal changes its allowed apps too.
            about |= Q(kind__startswith="app.", organization_id__in=[obj.pk for obj in objs])
        text = text or _("Something has changed since you opened the page, so nothing was done.")
        self._warn(request, text, shown.events_since(since, AuditEvent.objects.filter(about)))

    def gone(self, request: HttpRequest, object_id: str) -> HttpResponse:
        deletion = {"kind": changes.kind_of(self.model, "deleted"), "object_id": unquote(object_id)}
        text = _("This %(kind)s no longer exists.") % {"kind": self.opts.verbose_name}
        self._warn(request, text, list(AuditEvent.objects.filter(**deletion).order_by("-id")[:1]))
        return HttpResponseRedirect(self.admin_url("changelist"))

    def _get_obj_does_not_exist_redirect(self, request: Any, opts: Any, object_id: str) -> Any:
        return self.gone(request, object_id)

    def _warn(self, request: HttpRequest, text: str, events: list[AuditEvent]) -> None:
        lines = [
            (format_html(sentence, **parts), ago(event.created_at))
            for event, (sentence, parts) in zip(events, sentences.describe(events), strict=True)
        ]
        history = format_html_join("", '<span class="ca-change">{} · {}</span>', lines)
        self.message_user(request, format_html("{} {}", text, history), messages.WARNING)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        response = super().changelist_view(request, extra_context)
        context = getattr(response, "context_data", {})
        if context.get("action_form") and self.actions:
            context["hidden_fields"] = self._stamps(context["cl"].result_list)
        return response

    def response_action(self, request: HttpRequest, queryset: Any, *args: Any, **kw: Any) -> Any:
        name, ticked = "", set(request.POST.getlist(ACTION_CHECKBOX_NAME))
        with suppress(ValueError, IndexError):  # Django answers these.
            name = request.POST.getlist("action")[int(request.POST.get("index", 0))]
        if name in self.get_actions(request):
            is_all = request.POST.get("select_across", "0") != "0"
            chosen = queryset.filter(pk__in=ticked)
            rows = self.hold(request, queryset if is_all and name == "delete_selected" else chosen)
            if missing := len(ticked - {str(row.pk) for row in rows}):
                text = ngettext(
                    "%d row that you selected is no longer in this list.",
                    "%d rows that you selected are no longer in this list.",
                    missing,
                )
                self.message_user(request, text % missing, messages.WARNING)
            if not rows:
                return HttpResponseRedirect(request.get_full_path())
            if question := self.question_before(request, name, rows):
                return question
        return super().response_action(request, queryset, *args, **kw)

    def question_before(self, request: HttpRequest, action: str, rows: list[Any]) -> Any:
        """The page to show instead of running a list action, or None."""
        changed = {
            row: since
            for row in rows
            if (since := shown.outdated_since(request.POST.get(_field(row)), self.state_of(row)))
        }
        if not changed:
            return None
        self.say_changed(request, list(changed), min(changed.values()))
        fields = [("action", action), ("select_across", request.POST.get("select_across", "0"))]
        fields += [*((ACTION_CHECKBOX_NAME, row.pk) for row in rows), *self._stamps(rows)]
        warning = ngettext(
            "%d row that you selected has changed. Do you still want to do this?",
            "%d rows that you selected have changed. Do you still want to do this?",
            len(changed),
        )
        return self.page(
            request,
            "confirm",
            title=dict(self.get_action_choices(request))[action],
            warning=warning % len(changed),
            rows=[(row, self.summary_of(row)) for row in changed],
            back=request.get_full_path(),
            hidden_fields=fields,
        )

    def _stamps(self, rows: Sequence[Any]) -> list[tuple[str, str]]:
        return [(_field(row), shown.stamp(self.state_of(row))) for row in rows]


def _field(row: Any) -> str:
    return f"{shown.FIELD}:{row.pk}"
