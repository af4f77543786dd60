"""Deleting in the console, and the page that first shows all that will end or go."""

from collections import Counter
from typing import Any

from django.contrib.admin import AdminSite
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.contrib.admin.options import IS_POPUP_VAR
from django.contrib.admin.utils import NestedObjects
from django.contrib.auth import get_permission_codename
from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.text import capfirst
from django.utils.translation import gettext as _

from connected_apps.admin.stamps import MOST_COUNTED, StampedAdmin
from connected_apps.admin.views import change_url
from connected_apps.core.events import changes, consequences
from connected_apps.core.events.consequences import Consequence, Fate
from connected_apps.core.storage import db, host_rows
from connected_apps.web import shown

_MOST_NAMED = 10


class _Collector(NestedObjects, host_rows.HostCollector):
    pass


class DeletingAdmin(StampedAdmin):
    #: The function in core/ that deletes an object.
    delete: Any = staticmethod(changes.delete)

    def deletion_notes(self, objs: list[Any]) -> list[Any]:
        """Sentences about effects that are not rows."""
        return []

    def delete_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> Any:
        obj, question = self.held_object(request, object_id), None
        if obj and self.has_delete_permission(request, obj):
            question = self._question(request, [obj], self.admin_url("change", obj.pk), [])
        return question or super().delete_view(request, object_id, extra_context)

    def question_before(self, request: HttpRequest, action: str, rows: list[Any]) -> Any:
        if action != "delete_selected":
            return super().question_before(request, action, rows)
        fields = [("action", action), *((ACTION_CHECKBOX_NAME, row.pk) for row in rows)]
        return self._question(request, rows, request.get_full_path(), fields)

    def _question(self, request: HttpRequest, objs: list[Any], back: str, fields: list[Any]) -> Any:
        """The confirmation, or None once the admin has agreed to all that would now happen."""
        listed, counts, lacking, protected = self.get_deleted_objects(objs, request)
        effects = [e for each in consequences.of(objs) if (e := self._effect(request, each))]
        lacking |= {effect["lacks"] for effect in effects if effect["lacks"]}
        state = [
            {str(obj.pk): self.state_of(obj) for obj in objs},
            [effect["state"] for effect in effects if effect["fate"] is not Fate.DISCARDED],
            sorted(min(count, MOST_COUNTED) for count in counts.values()),
        ]
        if since := shown.outdated_since(request.POST.get(shown.FIELD), state):
            self.say_changed(request, objs, since)
        elif request.POST.get("post") and not protected:
            if lacking:
                raise PermissionDenied
            return None
        is_popup = IS_POPUP_VAR in request.GET
        fields += [(shown.FIELD, shown.stamp(state)), *[(IS_POPUP_VAR, "1")] * is_popup]
        kind = self.opts.verbose_name_plural if objs[1:] else self.opts.verbose_name
        title = _("Cannot delete %(name)s") if lacking or protected else _("Delete %(name)s")
        return self.page(
            request,
            "delete",
            title=title % {"name": kind},
            subtitle=None if objs[1:] else objs[0],
            back=back,
            is_popup=is_popup,
            hidden_fields=fields,
            deleted_objects=listed,
            host_counts=list(counts.items()),
            going=[effect for effect in effects if effect["fate"] is not Fate.CHANGED],
            staying=[effect for effect in effects if effect["fate"] is Fate.CHANGED],
            notes=self.deletion_notes(objs),
            perms_lacking=lacking,
            protected=protected,
        )

    def _effect(self, request: HttpRequest, each: Consequence) -> dict[str, Any] | None:
        rows, meta = each.rows.order_by("pk"), each.rows.model._meta
        if not (count := rows.values("pk").distinct().count()):
            return None
        is_named = each.fate in (Fate.DELETED, Fate.CHANGED)
        first = list(dict.fromkeys(rows[:_MOST_NAMED])) if is_named else []
        may_view = request.user.has_perm(f"connected_apps.view_{meta.model_name}")
        names = [_link(row, self.admin_site) for row in first if may_view and str(row) != row.pk]
        needed = {Fate.DELETED: "delete", Fate.REVOKED: "revoke"}.get(each.fate)
        is_allowed = not needed or request.user.has_perm(
            f"connected_apps.{needed}_{meta.model_name}"
        )
        return {
            "fate": each.fate,
            "label": each.label,
            "count": count,
            "names": names,
            "more": count - len(names),
            "lacks": None if is_allowed else meta.verbose_name,
            "state": [meta.label, min(count, MOST_COUNTED), [row.pk for row in first]],
        }

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        self.delete(obj)

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> None:
        for obj in queryset:
            self.delete(obj)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """The objects and the host's rows. Django's own method would load every token."""
        objs, site, lacking = list(objs), self.admin_site, set()
        collector: Any = _Collector(using=db.alias(), origin=objs)
        collector.collect(objs)
        counts: Counter[Any] = Counter()
        for model, rows in collector.model_objs.items():
            if host_rows.is_hosts(model):
                counts[model._meta.verbose_name_plural] += len(rows)
                if not all(_may_delete(row, request, site) for row in rows):
                    lacking.add(model._meta.verbose_name)
        protected = sorted(_label(row, site) for row in collector.protected)
        return collector.nested(lambda row: _label(row, site)), counts, lacking, protected


def _may_delete(row: Model, request: HttpRequest, site: AdminSite) -> bool:
    model, meta = type(row), row._meta
    if site.is_registered(model):
        return site.get_model_admin(model).has_delete_permission(request, row)
    # Django asks nothing for a model with no admin, but those rows are no less the host's.
    if meta.auto_created or "delete" not in meta.default_permissions:
        return True
    return request.user.has_perm(f"{meta.app_label}.{get_permission_codename('delete', meta)}")


def _label(row: Model, site: AdminSite) -> str:
    return format_html("{}: {}", capfirst(row._meta.verbose_name), _link(row, site))


def _link(row: Model, site: AdminSite) -> str:
    url = change_url(row, site)
    return format_html('<a href="{}">{}</a>', url, row) if url else str(row)
