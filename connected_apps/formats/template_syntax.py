"""Claim templates: a JSON object in which {{ a.path }} stands for a whole value.

A template is parsed once into a tree, and values are put into that tree, never into its text.
So a value cannot add a claim, whatever it holds.
"""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from connected_apps.formats import claim_names, limits

MEMBER_PATHS = re.compile(
    r"member\.(member_id|name|email_address|external_id|rbac\.roles|rbac\.\S+\.actions)"
    r"|organization\.organization_(id|name|slug|external_id)"
    r"|(member|organization)\.trusted_metadata(\.[^.]+)*"
)
MACHINE_PATHS = re.compile(
    r"client\.(client_id|client_name)|client\.trusted_metadata(\.[^.]+)*"
    r"|request(?!\.client_secret(\.|$))(\.[^.]+)+"
)

_TOKENS = re.compile(r'(?P<text>"(?:[^"\\]|\\.)*"?)|\{\{\s*(?P<path>[^\s{}"]+)\s*\}\}|NaN|Infinity')


@dataclass(frozen=True)
class Placeholder:
    path: str


def render(
    template: str, value_at: Callable[[str], Any], *, machine: bool, in_identity: bool
) -> dict[str, Any]:
    """A claim whose value is missing or null is left out."""
    if not template.strip():
        return {}
    tree = _parse(template, machine)
    for name in tree:
        if claim_names.is_reserved(name, in_identity=in_identity):
            raise _invalid(_("%(name)s is a reserved claim.") % {"name": name})
    claims: dict[str, Any] = _fill(tree, value_at, depth=1)
    size = len(
        json.dumps(claims, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
    )
    if size > limits.TEMPLATE_OUTPUT_BYTES:
        raise _invalid(_("The claims take more than %d bytes.") % limits.TEMPLATE_OUTPUT_BYTES)
    return claims


@lru_cache(maxsize=256)
def _parse(template: str, machine: bool) -> dict[str, Any]:
    if len(template) > limits.TEMPLATE_LENGTH:
        raise _invalid(_("A template has at most %d characters.") % limits.TEMPLATE_LENGTH)
    paths = []

    def mark(token: re.Match[str]) -> str:
        if token["text"]:
            if re.search(r"\{\{.*\}\}", token["text"]):
                raise _invalid(_("A placeholder is a whole value. Leave out the quotes around it."))
            return token["text"]
        if not (MACHINE_PATHS if machine else MEMBER_PATHS).fullmatch(token["path"] or ""):
            raise _invalid(_("%(path)s is not a known value.") % {"path": token[0][:100]})
        paths.append(token["path"])
        # JSON has no NaN, so Python's hook for it is free to fetch each placeholder in turn.
        return "NaN".ljust(len(token[0]))

    text = _TOKENS.sub(mark, template.removeprefix("\ufeff"))
    try:
        tree = json.loads(text, parse_constant=lambda _: Placeholder(paths.pop(0)))
    except json.JSONDecodeError as error:
        place = {"line": error.lineno, "column": error.colno}
        raise _invalid(_("Not valid JSON at line %(line)d, column %(column)d.") % place) from None
    except (ValueError, RecursionError):
        raise _invalid(_("A number is too long, or the nesting too deep.")) from None
    if not isinstance(tree, dict):
        raise _invalid(_("A template is a JSON object."))
    return tree


def _fill(node: Any, value_at: Callable[[str], Any], depth: int) -> Any:
    if isinstance(node, Placeholder):
        return value_at(node.path)
    if depth > limits.JSON_DEPTH or (isinstance(node, float) and not math.isfinite(node)):
        raise _invalid(_("A number is too long, or the nesting too deep."))
    if isinstance(node, dict):
        filled = {key: _fill(value, value_at, depth + 1) for key, value in node.items()}
        return {key: value for key, value in filled.items() if value is not None}
    if isinstance(node, list):
        return [item for each in node if (item := _fill(each, value_at, depth + 1)) is not None]
    return node


def _invalid(message: str) -> ValidationError:
    return ValidationError(message, "idp_invalid_access_token_jwt_template")
