"""A demand for a recent or a stronger sign-in (RFC 9470 3)."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from connected_apps.errors import ErrorType, Refusal

#: One value, or several of which any will do.
Acr = str | Sequence[str] | None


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

    def refusal(self, claims: Mapping[str, Any]) -> Refusal | None:
        if self.acr_values and claims.get("acr") not in self.acr_values:
            message = "This needs a stronger sign-in."
        elif self.max_age and time.time() - claims.get("auth_time", 0) > self.max_age:
            message = f"This needs a sign-in within the last {self.max_age} seconds."
        else:
            return None
        # Both, or a client that met one would be sent back for the other.
        demands = {"acr_values": " ".join(self.acr_values), "max_age": str(self.max_age or "")}
        named = {name: value for name, value in demands.items() if value}
        return Refusal(ErrorType.insufficient_user_authentication, message, demands=named)


def _is_word(value: object) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[!#-\[\]-~]+", value))
