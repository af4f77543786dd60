"""OAuth parameters, from a query, a form or a JSON object (RFC 6749 3.1)."""

from collections.abc import Mapping
from typing import Any

from django.utils.datastructures import MultiValueDict

from connected_apps.errors import bad_request
from connected_apps.formats import limits
from connected_apps.formats.strict_json import check_text

_LENGTHS = {
    "access_token": limits.TOKEN_LENGTH,
    "arguments": limits.MANAGEMENT_BODY_BYTES,
    "assertion": limits.PROOF_LENGTH,
    "subject_token": limits.TOKEN_LENGTH,
    "client_assertion": limits.PROOF_LENGTH,
    "id_token_hint": limits.TOKEN_LENGTH,
    "request": limits.PROOF_LENGTH,
    "token": limits.TOKEN_LENGTH,
    "scope": limits.SCOPES * (limits.NAME_LENGTH + len(" ")),
}
# The client compares these with what it sent. Others lose the spaces that come with pasting.
_VERBATIM = frozenset({"state", "nonce"})


class Parameters:
    """An empty parameter counts as absent, and one that nobody asks for is ignored."""

    def __init__(self, data: Any, fallback: Any = None) -> None:
        """`fallback` has those that were sent in the wrong place."""
        self._sources: list[Mapping[str, Any]] = [data, fallback] if fallback else [data]
        self._names = {*data, *(fallback or ())}

    def get(self, name: str) -> str | None:
        if name not in self._names:  # Most that a request is asked for are absent.
            return None
        value = self.raw(name)
        if name == "scope" and isinstance(value, list):  # As JSON would have it.
            value = " ".join(_text(name, each) for each in value)
        return None if value is None else _text(name, value) or None

    def require(self, name: str) -> str:
        value = self.get(name)
        if value is None:
            raise bad_request(f"The {name} parameter is missing.")
        return value

    def pick(self, *names: str) -> dict[str, str]:
        return {name: value for name in names if (value := self.get(name)) is not None}

    def raw(self, name: str) -> Any:
        """The one value, which in a JSON body may be of any type."""
        values = self._all(name)
        if len(values) > 1 and any(value != values[0] for value in values):
            raise bad_request(f"The {name} parameter is repeated, with different values.")
        return values[0] if values else None

    def resource_urls(self, name: str = "resource") -> list[str]:
        """Only these may have several values (RFC 8707 2, RFC 8693 2.1)."""
        given = self._all(name)
        values = given[0] if given and isinstance(given[0], list) else given
        urls = list(dict.fromkeys(filter(None, (_text(name, value) for value in values))))
        if len(urls) > limits.RESOURCES:
            raise bad_request(f"A request names at most {limits.RESOURCES} resources.")
        return urls

    def _all(self, name: str) -> list[Any]:
        """Those of the first source that has any. An empty one counts only if all are."""
        empty = []
        for source in self._sources:
            if name not in source:
                continue
            values = source.getlist(name) if isinstance(source, MultiValueDict) else [source[name]]
            if filled := [value for value in values if value not in (None, "")]:
                return filled
            empty += [""] if "" in values else []
        return empty


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise bad_request(f"The {name} parameter must be a string.")
    limit = _LENGTHS.get(name, limits.PARAMETER_LENGTH)
    if len(value) > limit:
        raise bad_request(f"The {name} parameter is longer than {limit} characters.")
    check_text(value, f"The {name} parameter")
    return value if name in _VERBATIM else value.strip()
