"""Deleting in the console, and the host's rows on the page that confirms it."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from django.contrib.admin import AdminSite
from django.contrib.admin.utils import NestedObjects
from django.contrib.auth import get_permission_codename
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.text import capfirst

from connected_apps.admin.views import ViewsAdmin, change_url
from connected_apps.core.events import changes
from connected_apps.core.storage import db, host_rows


class _Collector(NestedObjects, host_rows.HostCollector):
    pass


class DeletingAdmin(ViewsAdmin):
    #: The function in core/ that deletes an object.
    delete: Any = staticmethod(changes.delete)
    #: {plural name: (a model of ours whose rows go too, its path to the object)}
    dependents: dict[Any, tuple[Any, str]] = {}

    def deleted_with(self, objs: Iterable[Any]) -> dict[Any, QuerySet[Any]]:
        """What else of ours a deletion takes, by its plural name. It is counted, never listed."""
        return {
            name: model.objects.filter(**{f"{path}__in": objs})
            for name, (model, path) in self.dependents.items()
        }

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        self.delete(obj)

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> None:
        for obj in queryset:
            self.delete(obj)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """As Django's, which would load every token."""
        objs, site, lacking = list(objs), self.admin_site, set()
        collector: Any = _Collector(using=db.alias(), origin=objs)
        collector.collect(objs)
        counts = Counter({self.opts.verbose_name_plural: len(objs)})
        counts.update({name: query.count() for name, query in self.deleted_with(objs).items()})
        for model, rows in collector.model_objs.items():
            if host_rows.is_hosts(model):
                counts[model._meta.verbose_name_plural] += len(rows)
                if not all(_may_delete(row, request, site) for row in rows):
                    lacking.add(model._meta.verbose_name)
        protected = sorted(_label(row, site) for row in collector.protected)
        return collector.nested(lambda row: _label(row, site)), +counts, lacking, protected


def _may_delete(row: Model, request: HttpRequest, site: AdminSite) -> bool:
    model, meta = type(row), row._meta
    if site.is_registered(model):
        return site.get_model_admin(model).has_delete_permission(request, row)
    # Django asks nothing for a model with no admin, but those rows are no less the host's.
    if meta.auto_created or "delete" not in meta.default_permissions:
        return True
    return request.user.has_perm(f"{meta.app_label}.{get_permission_codename('delete', meta)}")


def _label(row: Model, site: AdminSite) -> str:
    meta = row._meta
    if (url := change_url(row, site)) is None:
        return format_html("{}: {}", capfirst(meta.verbose_name), row)
    return format_html('{}: <a href="{}">{}</a>', capfirst(meta.verbose_name), url, row)
