"""One call, as an approval is bound to it and as the member reads it. It uses no model."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from string import Formatter
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote_plus

from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import limits

#: (name, value)
Field = tuple[str, str]

_TEXT_TYPE = re.compile(r"^text/|json$|xml$|urlencoded$")
_QUOTATION_MARKS = '"“”„‟«»「」'
_VALUE_LENGTH = 100


class Content(NamedTuple):
    """A query or a body."""

    #: Equal for two spellings that mean the same, and for no others.
    canonical: str = ""
    fields: Sequence[Field] = ()


@dataclass(frozen=True)
class Call:
    #: Where it is sent: a host's name, or an MCP server's URL.
    server: str
    #: The method and the path, or a tool's name.
    target: str
    query: Content
    body: Content

    def __post_init__(self) -> None:
        fields = (*self.query.fields, *self.body.fields)
        if sum(len(name) + len(value) for name, value in fields) > limits.CALL_LENGTH:
            raise too_large()

    def digest(self, sentence: str) -> str:
        parts = [self.server, self.target, self.query.canonical, self.body.canonical, sentence]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def too_large() -> Refusal:
    message = (
        "This call needs the member's approval, and is too long to be shown to them. "
        f"It can have {limits.CALL_LENGTH} characters, besides uploaded files."
    )
    return Refusal(ErrorType.request_too_large, message)


def of_query(text: str) -> Content:
    """The order counts only among the values of one name."""
    parts = sorted(text.split("&"), key=lambda part: unquote_plus(part.partition("=")[0]))
    return Content("&".join(parts), _pairs(text))


def of_body(content_type: str, body: bytes) -> Content:
    kind, _, parameters = content_type.lower().replace(" ", "").partition(";")
    is_utf8 = parameters.replace('"', "") in ("", "charset=utf-8")
    canonical = f"{content_type} {hashlib.sha256(body).hexdigest()}" if body else ""
    try:
        text = body.decode()
    except UnicodeDecodeError:
        # A view would read fields in it that the member has not seen.
        if _TEXT_TYPE.search(kind) or (json.detect_encoding(body) != "utf-8" and _is_json(body)):
            raise bad_request("This call needs approval, so its body has to be UTF-8.") from None
        return Content(canonical, [("", of_file("", [body]))])
    if is_utf8 and kind.endswith(("/json", "+json")) and (found := of_json(text)):
        return Content(f"{kind} {found.canonical}", found.fields)
    if is_utf8 and kind == "application/x-www-form-urlencoded":
        return Content(canonical, _pairs(text))
    about = [] if is_utf8 else [("Content-Type", content_type)]
    return Content(canonical, [*about, ("", text)] if text else [])


def of_json(text: str) -> Content | None:
    """None unless it is JSON that every parser reads in the same way."""
    try:
        value = json.loads(text, object_pairs_hook=_unique, parse_float=Decimal)
        members = value.items() if isinstance(value, dict) else [("", value)]
        return Content(_written(value), [(name, _shown(each)) for name, each in members])
    except (ValueError, ArithmeticError, RecursionError):
        return None


def of_file(name: str, chunks: Iterable[bytes]) -> str:
    digest, size = hashlib.sha256(), 0
    for chunk in chunks:
        digest.update(chunk)
        size += len(chunk)
    return f"{name} ({size} B, SHA-256 {digest.hexdigest()})".strip()


def as_text(value: str) -> str:
    """A character that is invisible, or that turns the text around, is spelt out."""
    return "".join(
        each if each.isprintable() or each in "\n\t" else ascii(each)[1:-1]
        for each in value.replace("\r\n", "\n")
    )


def filled(sentence: str, names: Mapping[str, Any]) -> str:
    """Format the host's sentence. A value may be the app's text, so it is quoted and kept short."""
    formatter, result = Formatter(), ""
    for words, name, form, conversion in formatter.parse(sentence):
        result += words
        if name is None:
            continue
        value = formatter.convert_field(formatter.get_field(name, (), names)[0], conversion)
        text = re.sub(f"[{_QUOTATION_MARKS}]", "'", format(value, form or ""))
        text = text if len(text) <= _VALUE_LENGTH else f"{text[: _VALUE_LENGTH - 1]}…"
        is_quoted = words.rstrip("\xa0\u202f").endswith((*_QUOTATION_MARKS,))
        result += text if is_quoted or re.fullmatch(r"[\d.,-]+", text) else f"“{text}”"
    return result


def _shown(value: Any) -> str:
    """Text has quotes only if it could be taken for another value, as "false" could."""
    return value if isinstance(value, str) and not _is_json(value) else _written(value)


def _is_json(text: str | bytes) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _pairs(text: str) -> list[Field]:
    return parse_qsl(text, keep_blank_values=True, errors="backslashreplace")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(value := dict(pairs)) < len(pairs):
        raise ValueError("A key is repeated.")
    return value


def _written(value: Any) -> str:
    """With sorted keys. A number keeps all its digits, which a float would not."""
    if isinstance(value, dict):
        members = (f"{_written(name)}: {_written(value[name])}" for name in sorted(value))
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    return str(value) if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=False)
