"""The host says which of its rows a member can pick, to share only those with an app."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from django.core.signals import setting_changed
from django.db.models import Model, QuerySet
from django.dispatch import receiver
from django.utils.module_loading import import_string
from django.utils.text import capfirst
from django.utils.translation import npgettext, pgettext

from connected_apps.conf import app_settings
from connected_apps.errors import OutsideLimit
from connected_apps.formats import prose
from connected_apps.models import Member

__all__ = ["OutsideLimit", "Pickable"]


class Pickable:
    """Subclass it, and name the subclass in the setting PICKABLE."""

    #: The name in `authorization_details` and in `keeps_to`. It is stored with each limit.
    type: str
    model: Any
    #: The ids of the policy's resources that a limit applies to.
    resources: Collection[str]
    search_fields: Sequence[str] = ("name",)

    @property
    def label(self) -> Any:
        return self.model._meta.verbose_name_plural

    def get_queryset(self, member: Member) -> QuerySet[Any]:
        """The rows that the member may see, in the member's organization."""
        raise NotImplementedError

    def label_of(self, row: Model) -> str:
        return str(row)


@cache
def declared() -> Mapping[str, Pickable]:
    found = [import_string(path)() for path in app_settings().PICKABLE]
    return {each.type: each for each in found}


def label(name: str) -> str:
    return str(capfirst(kind.label)) if (kind := declared().get(name)) else name


def in_numbers(chosen: Mapping[str, Collection[str]]) -> str:
    """A limit in words, for a reader who may not be allowed to see the rows' names."""
    parts = (_picked(name, len(keys)) for name, keys in chosen.items())
    return prose.commas(parts) or pgettext("what an app can reach", "everything")


def _picked(name: str, count: int) -> str:
    text = npgettext(
        "what an app can reach",
        "%(label)s (%(count)d picked)",
        "%(label)s (%(count)d picked)",
        count,
    )
    return text % {"label": label(name), "count": count}


@receiver(setting_changed)
def _reload(*, setting: str, **kwargs: Any) -> None:
    if setting == "CONNECTED_APPS":
        declared.cache_clear()
