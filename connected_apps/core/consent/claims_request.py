"""The `claims` parameter (OpenID Connect Core 5.5)."""

from dataclasses import dataclass, field
from typing import Any

from connected_apps.errors import bad_request
from connected_apps.formats.strict_json import json_object


@dataclass(frozen=True)
class ClaimsRequest:
    id_token: dict[str, dict[str, Any]] = field(default_factory=dict)
    userinfo: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def names(self) -> set[str]:
        return {*self.id_token, *self.userinfo}

    def is_essential(self, name: str) -> bool:
        return self.id_token.get(name, {}).get("essential") is True

    def values(self, name: str) -> tuple[str, ...]:
        """What the ID token's claim is asked to be."""
        wish = self.id_token.get(name, {})
        values = [wish["value"]] if "value" in wish else wish.get("values", [])
        if not isinstance(values, list) or not all(isinstance(each, str) for each in values):
            raise bad_request(f"In the claims parameter, the values of {name} must be strings.")
        return tuple(values)


def parse(text: str | None) -> ClaimsRequest:
    document = json_object(text, "The claims parameter") if text else {}
    return ClaimsRequest(_section(document, "id_token"), _section(document, "userinfo"))


def _section(document: dict[str, Any], name: str) -> dict[str, dict[str, Any]]:
    section = {} if document.get(name) is None else document[name]
    wishes = section.values() if isinstance(section, dict) else None
    if wishes is None or not all(isinstance(wish, dict | None) for wish in wishes):
        raise bad_request(f"In the claims parameter, {name} must map names to objects or null.")
    return {claim: wish or {} for claim, wish in section.items()}
