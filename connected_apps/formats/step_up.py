"""A demand for a recent or a stronger sign-in (RFC 9470 3)."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import personal_tokens

#: One value, or several of which any will do.
Acr = str | Sequence[str] | None

# MCP clients copy only `scope` from a challenge to their next request, so a demand can be a scope.
_MAX_AGE, _ACR = "connected_apps:max_age:", "connected_apps:acr:"
_AS_SCOPE = re.compile(rf"(?<!\S)(?:{_MAX_AGE}([1-9][0-9]{{0,17}})|{_ACR}(\S+))(?!\S)")


@dataclass(frozen=True)
class StepUp:
    max_age: int | None = None
    acr_values: tuple[str, ...] = ()

    @classmethod
    def of(cls, max_age: int | None, acr: Acr) -> "StepUp":
        if max_age is not None and (type(max_age) is not int or max_age < 1):
            raise ValueError("max_age is a whole number of seconds, 1 or more.")
        values = tuple(acr.split() if isinstance(acr, str) else acr or ())
        if (acr is not None and not values) or not all(map(_is_word, values)):
            raise ValueError("An acr is a word with no quote, or a list of them.")
        return cls(max_age, values)

    @classmethod
    def in_scope(cls, scope: str) -> "StepUp":
        """The strictest of the demands, since a client keeps the scopes of earlier challenges."""
        found, values = _AS_SCOPE.findall(scope), list[str]()
        for latest in ([*map(unquote, acr.split(","))] for _, acr in found if acr):
            values = [value for value in latest if value in values] or latest
        return cls(min((int(age) for age, _ in found if age), default=None), tuple(values))

    def as_scopes(self) -> list[str]:
        acr = ",".join(quote(value, safe=":/") for value in self.acr_values)
        return [
            f"{name}{value}" for name, value in ((_MAX_AGE, self.max_age), (_ACR, acr)) if value
        ]

    def refusal(self, claims: Mapping[str, Any]) -> Refusal | None:
        if self.acr_values and claims.get("acr") not in self.acr_values:
            message = "This needs a stronger sign-in."
        elif self.max_age and time.time() - claims.get("auth_time", 0) > self.max_age:
            message = f"This needs a sign-in within the last {self.max_age} seconds."
        else:
            return None
        if claims.get("client_id") in personal_tokens.CLIENTS:
            message += " A personal token or a key has no sign-in, and cannot be used here."
        # Both, or a client that met one would be sent back for the other.
        demands = {"acr_values": " ".join(self.acr_values), "max_age": str(self.max_age or "")}
        named = {name: value for name, value in demands.items() if value}
        return Refusal(ErrorType.insufficient_user_authentication, message, demands=named)


def without_demands(scope: str) -> str:
    """The scopes that can be granted."""
    return _AS_SCOPE.sub("", scope)


def _is_word(value: object) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[!#-\[\]-~]+", value))
