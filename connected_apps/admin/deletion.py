"""The host's rows on the page that confirms a deletion."""

from collections.abc import Sequence
from typing import Any

from django.contrib.admin import AdminSite
from django.contrib.admin.utils import NestedObjects, quote
from django.contrib.auth import get_permission_codename
from django.db.models import Model
from django.http import HttpRequest
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html
from django.utils.text import capfirst

from connected_apps.core import db, host_rows


class _Collector(NestedObjects, host_rows.HostCollector):
    pass


def preview(
    objs: Sequence[Model], request: HttpRequest, site: AdminSite
) -> tuple[list[Any], dict[Any, int], set[Any], list[str]]:
    """As Django's `get_deleted_objects`, which would load every token."""
    collector = _Collector(using=db.alias(), origin=objs)
    collector.collect(objs)
    of_host: dict[Any, Any] = {
        m: rows for m, rows in collector.model_objs.items() if host_rows.is_hosts(m)
    }
    counts = {model._meta.verbose_name_plural: len(rows) for model, rows in of_host.items()}
    lacking = {
        model._meta.verbose_name
        for model, rows in of_host.items()
        if not all(_may_delete(row, request, site) for row in rows)
    }
    listed = collector.nested(lambda row: _label(row, site))
    return listed, counts, lacking, sorted(_label(row, site) for row in collector.protected)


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
    try:
        url = reverse(
            f"{site.name}:{meta.app_label}_{meta.model_name}_change", args=[quote(row.pk)]
        )
    except NoReverseMatch:
        return format_html("{}: {}", capfirst(meta.verbose_name), row)
    return format_html('{}: <a href="{}">{}</a>', capfirst(meta.verbose_name), url, row)
