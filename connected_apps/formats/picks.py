"""The host's rows that a token is limited to, and their form in RFC 9396. It uses no model."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import limits
from connected_apps.formats.strict_json import json_object

PARAMETER = "authorization_details"
#: The `typ` of a limited token's JWT. A verifier that knows nothing of limits refuses it.
LIMITED_TYP = "limited+jwt"
#: In `keeps_to`: the caller holds each limit against its own code, whatever the type.
EVERY_TYPE = "*"
#: In `keeps_to`: the caller lets no call run until the member has approved it.
APPROVED = "+approved"

#: {type: the keys to pick, or None for all rows}. A type that is left out stays as it is.
Changes = Mapping[str, Collection[str] | None]
#: One type, or several.
Types = str | Collection[str]


class Picks(Mapping[str, frozenset[str]]):
    """{type: the picked rows' keys}. A missing type has no limit, and no keys reach nothing."""

    def __init__(self, by_type: Changes | None = None) -> None:
        given = sorted((by_type or {}).items())
        self._by_type = {name: frozenset(keys) for name, keys in given if keys is not None}

    def __getitem__(self, name: str) -> frozenset[str]:
        return self._by_type[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_type)

    def __len__(self) -> int:
        return len(self._by_type)

    def __hash__(self) -> int:
        return hash(tuple(self._by_type.items()))

    def __repr__(self) -> str:
        return f"Picks({self.as_column()})"

    def __and__(self, other: "Picks") -> "Picks":
        """Both limits apply."""
        if not (self._by_type and other._by_type):
            return self if self._by_type else other
        both = {name: keys & other[name] for name, keys in self.items() if name in other}
        return Picks({**self, **other, **both})

    def changed(self, changes: Changes) -> "Picks":
        return Picks({**self, **changes})

    def replacing(self, before: Iterable[str]) -> Changes:
        """The changes that lift the limits of these types, and set these limits instead."""
        return {**dict.fromkeys(before), **self}

    @staticmethod
    def of_column(text: str | None) -> "Picks":
        return Picks(json.loads(text)) if text else NO_PICKS

    def as_column(self) -> str | None:
        return json.dumps({name: sorted(keys) for name, keys in self.items()}) if self else None

    def as_details(self) -> list[dict[str, Any]]:
        return [{"type": name, "identifiers": sorted(keys)} for name, keys in self.items()]


NO_PICKS = Picks()


class Limit(NamedTuple):
    """One type of a token's picks, with all that the token hides from code that ignores it."""

    type: str
    resources: Collection[str]
    scopes: Collection[str]


class Asked(NamedTuple):
    """What a token can do only with the member's approval of each call."""

    scopes: Collection[str] = ()
    permissions: Collection[tuple[str, str]] = ()
    #: Whether any of that only reads.
    reads: bool = False

    def __bool__(self) -> bool:
        return bool(self.scopes)


NOTHING_ASKED = Asked()


@dataclass(frozen=True)
class Limits:
    """All that a token hides from code which has not said that it takes care."""

    each: tuple[Limit, ...] = ()
    asked: Asked = NOTHING_ASKED

    def __iter__(self) -> Iterator[Limit]:
        return iter(self.each)

    def __bool__(self) -> bool:
        return bool(self.each or self.asked)

    def unkept(self, keeps_to: Collection[str]) -> Self:
        """Those that a view, a tool or a service has not said that it keeps to."""
        if not (keeps_to and self):
            return self
        kept = {limit.type for limit in self} if EVERY_TYPE in keeps_to else keeps_to
        each = tuple(limit for limit in self if limit.type not in kept)
        return type(self)(each, NOTHING_ASKED if APPROVED in keeps_to else self.asked)

    def hide_permission(self, resource_id: str, action: str) -> bool:
        is_limited = any(resource_id in limit.resources for limit in self.each)
        return is_limited or (resource_id, action) in self.asked.permissions

    def hide_scope(self, scope: str) -> bool:
        return scope in self.asked.scopes or any(scope in limit.scopes for limit in self.each)

    def unhidden(self, scopes: Iterable[str]) -> tuple[str, ...]:
        return tuple(s for s in scopes if not self.hide_scope(s)) if self else tuple(scopes)


NO_LIMITS = Limits()


def types_in(keeps_to: Types) -> frozenset[str]:
    """The value of a host's `keeps_to`. It names each type, so that a new type fails closed."""
    names = keeps_to.split() if isinstance(keeps_to, str) else keeps_to
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise TypeError('keeps_to names a type of PICKABLE, such as "folders", or is a list.')
    return frozenset(names) - {EVERY_TYPE, APPROVED}


def read(value: Any, types: Collection[str]) -> Picks:
    """The parameter `authorization_details`, as text or as parsed JSON (RFC 9396 2, 5)."""
    text = value if isinstance(value, str) else json.dumps(value)
    if len(text) > limits.DETAILS_LENGTH:
        raise invalid(f"It is longer than {limits.DETAILS_LENGTH} characters.")
    try:
        parsed = json_object(f'{{"": {text}}}', "It")
    except Refusal:
        raise invalid("It is not valid JSON, or has text that cannot be stored.") from None
    if len(parsed) > 1 or not isinstance(entries := parsed[""], list):
        raise invalid("It has to be a JSON array of objects.")
    found: dict[str, set[str]] = {}
    for entry in entries:
        name, keys = _entry(entry, types)
        found.setdefault(name, set()).update(keys)
        if len(found[name]) > limits.PICKS:
            raise invalid(f"A type has at most {limits.PICKS} identifiers.")
    return Picks(found)


def invalid(cause: str) -> Refusal:
    message = f"The {PARAMETER} parameter is refused. {cause}"
    return Refusal(ErrorType.invalid_authorization_details, message)


def _entry(entry: Any, types: Collection[str]) -> tuple[str, list[str]]:
    if not isinstance(entry, dict) or not isinstance(name := entry.get("type"), str):
        raise invalid("Each entry has to be an object with a type.")
    if name not in types:
        raise invalid(f"The type {name[:50]!a} is not supported.")
    if unknown := entry.keys() - {"type", "identifiers"}:
        raise invalid(f"The field {min(unknown)[:50]!a} is not supported.")
    keys = entry.get("identifiers")
    if not (isinstance(keys, list) and keys and all(isinstance(key, str) for key in keys)):
        raise invalid("Each entry needs identifiers, an array of one or more strings.")
    return name, keys
