"""Filters and counts that stay quick however many rows there are."""

from operator import attrgetter
from typing import Any

from django.contrib import admin
from django.db.models import Func, IntegerField, QuerySet, Subquery
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.models import Client, Organization
from connected_apps.picking import declared, in_numbers

_LISTED = 20


def count(query: QuerySet[Any]) -> Subquery:
    """A count that the database makes only for the rows of the page, unlike a join."""
    total = Func("pk", function="COUNT", output_field=IntegerField())
    return Subquery(query.order_by().annotate(total=total).values("total"))


def column(label: Any, path: str) -> Any:
    """A column of a list, or a read-only field, that shows an attribute of the object."""
    return admin.display(description=label)(lambda model_admin, obj: attrgetter(path)(obj))


class _ObjectFilter(admin.SimpleListFilter):
    """Lists the first few objects, with a box for the id of any other."""

    template = "connected_apps/admin/object_filter.html"
    model: Any
    path: str

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        objects = list(self.model.objects.order_by("name")[: _LISTED + 1])
        self.has_more = len(objects) > _LISTED
        self.other_parameters = [
            pair for pair in request.GET.items() if pair[0] not in (self.parameter_name, "p")
        ]
        chosen = self.model.objects.filter(pk=self._id())
        return [(each.pk, str(each)) for each in dict.fromkeys([*objects[:_LISTED], *chosen])]

    def has_output(self) -> bool:
        return True  # The audit log can name an object that no longer exists.

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(**{self.path: self._id()}) if self._id() else queryset

    def _id(self) -> str:
        return (self.value() or "").strip().replace("\x00", "")


def by_organization(path: str) -> type[admin.SimpleListFilter]:
    options = {"title": _("organization"), "parameter_name": "organization", "model": Organization}
    return type("OrganizationFilter", (_ObjectFilter,), {**options, "path": path})


def by_client(path: str) -> type[admin.SimpleListFilter]:
    options = {"title": _("client"), "parameter_name": "client", "model": Client}
    return type("ClientFilter", (_ObjectFilter,), {**options, "path": path})


@admin.display(description=_("picked rows"))
def picked_rows(row: Any) -> str:
    return in_numbers(row.chosen)


def with_picks(fields: Any, row: Any) -> list[Any]:
    """A site with nothing to pick is spared the line."""
    picked = ["picked_rows"] if row and (declared() or row.picks) else []
    return [*fields, *picked, *(["ask_scope"] if getattr(row, "ask_scope", None) else [])]
