"""The host's rows behind a limit: which of them a member can see, and what the limit hides."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from connected_apps.core.policy.rbac import Policy
from connected_apps.formats import limits, picks
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.picks import NO_LIMITS, NO_PICKS, Changes, Limit, Limits, Picks
from connected_apps.models import Member
from connected_apps.models.rbac import FULL_ACCESS
from connected_apps.picking import declared, label


def requested(given: Parameters) -> Picks:
    """A site with no type ignores the parameter, as it does any other that it does not know."""
    value = given.raw(picks.PARAMETER) if declared() else None
    return NO_PICKS if value in (None, "") else picks.read(value, declared())


def limits_of(policy: Policy, types: Collection[str]) -> Limits:
    return Limits(tuple(_limit(policy, name) for name in types)) if types else NO_LIMITS


def _limit(policy: Policy, name: str) -> Limit:
    if (kind := declared().get(name)) is None:  # Removing a type must not lift its limits.
        return Limit(name, sorted(policy.actions), [FULL_ACCESS, *policy.scopes])
    scopes = (s for s, has in policy.scopes.items() if any(r in kind.resources for r, _a in has))
    return Limit(name, sorted(kind.resources), [FULL_ACCESS, *scopes])


def types_for(policy: Policy, scopes: Iterable[str], among: Collection[str]) -> list[str]:
    """Those of the types whose limit would apply to any of these scopes."""
    held = set(scopes)
    return [limit.type for limit in limits_of(policy, among) if held.intersection(limit.scopes)]


def key_field(model: Any) -> Any:
    field = model._meta.pk
    while field.is_relation:
        field = field.target_field
    return field


def as_keys(model: Any, texts: Iterable[str]) -> list[Any]:
    """As the primary key holds them. Text that no row could have as its key is left out."""
    field, keys = key_field(model), []
    for text in sorted(texts):
        with suppress(ValidationError):
            field.run_validators(key := field.to_python(text))
            keys.append(key)
    return keys


def among(rows: QuerySet[Any], texts: Iterable[str]) -> QuerySet[Any]:
    return rows.filter(pk__in=as_keys(rows.model, texts))


def seen_by(member: Member | None, name: str, texts: Iterable[str]) -> frozenset[str]:
    """The keys that name a row which the member can see. With no member, any row counts."""
    if (kind := declared().get(name)) is None:
        return frozenset()
    rows = kind.get_queryset(member) if member else kind.model._base_manager.all()
    return frozenset(map(str, among(rows, texts).order_by().values_list("pk", flat=True)))


def visible(member: Member, chosen: Picks) -> Picks:
    """The same limits, without any key that would tell of a row which the member cannot see."""
    return Picks({name: seen_by(member, name, keys) for name, keys in chosen.items()})


def checked(member: Member | None, changes: Changes) -> Changes:
    """A person's choice, with each key spelt as its row's is. Raises ValidationError."""
    return {
        name: None if texts is None else _checked(member, name, texts)
        for name, texts in changes.items()
    }


def _checked(member: Member | None, name: str, texts: Collection[str]) -> frozenset[str]:
    if not texts:
        message = _("%(label)s: pick at least one, or choose All.")
    elif len(texts) > limits.PICKS:
        message = _("%(label)s: pick at most %(most)d, or choose All.")
    elif len(found := seen_by(member, name, texts)) < len(set(texts)):
        # One message for a deleted row, another member's row and a forged key.
        message = _("%(label)s: something that was picked is not available. Check the choice.")
    else:
        return found
    raise ValidationError(message, params={"label": label(name), "most": limits.PICKS})
