"""Reading a value that was copied out of an env file, a shell, JSON or a chat."""

import re
from collections.abc import Collection, Iterable

from django.views.decorators.debug import sensitive_variables

from connected_apps.formats import uris
from connected_apps.formats.faults import Fault

_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\xad]")
# Each pattern matches a whole text, and captures the value inside. A name has to look like a
# variable's, because a secret or a URL may have "=" or ":" in it too.
_WRAPPERS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        r"```(?:\w*\r?\n)?(.+)```",
        r"(?:export +|set +|\$env:)\w+ *=(.+)",
        r"(?:[A-Z]+_[A-Z0-9_]+|\w*(?i:secret|token|key|_id|issuer|audience))(?: ?=|: )([^=].*)",
        r'"\w+" *:(.+)',
        r"""(?:"(.*)"|'(.*)'|`(.*)`|\u201c(.*)\u201d|\u2018(.*)\u2019|<(http.*)>)[,;]?""",
    )
]
_MOST_WRAPPERS = 5
_HEADER = re.compile(r"(?i)\A(?:authorization: *)?(?:bearer|dpop):?\s")
_BARE_TOKEN = re.compile(r"(?a)[\w.-]*")
_JWT = re.compile(r"(?a)(?<![\w-])eyJ[\w-]+\.[\w-]+\.[\w-]*")
_GENERATED_SECRET = re.compile(r"(?a)cas_[\w-]{43}")
_WELL_KNOWN = re.compile(rf"{uris.DISCOVERY_PATH}|/\.well-known/jwks\.json")
_LIST_ITEM = re.compile(r"""\A\[?(['"])(.+)\1\]?\Z""")


class Unreadable(Fault):
    """The message names the cause, and never quotes the value."""


@sensitive_variables()
def text(given: object) -> str:
    """Decode bytes, and remove the characters that nobody can see."""
    if isinstance(given, bytes):
        is_wide = given.startswith((b"\xff\xfe", b"\xfe\xff"))  # PowerShell writes UTF-16.
        given = given.decode("utf-16" if is_wide else "utf-8", "replace")
    if not isinstance(given, str):
        raise Unreadable(f"Give a string, not {type(given).__name__}.")
    return _INVISIBLE.sub("", given).strip()


@sensitive_variables()
def unwrap(given: object) -> str:
    """The value without the quotes, variable name or Markdown fence around it."""
    value = text(given)
    for _ in range(_MOST_WRAPPERS):
        match = next(filter(None, (wrapper.fullmatch(value) for wrapper in _WRAPPERS)), None)
        if match is None:
            break
        value = match[match.lastindex or 0].strip()
    return value


@sensitive_variables()
def token(given: str) -> str:
    """One token. It may come with its header, wrapped by a terminal, or inside a command."""
    if "..." not in given and _BARE_TOKEN.fullmatch(given):
        return given
    value = unwrap(_HEADER.sub("", unwrap(given)))
    joined = re.sub(r"\\?\s", "", value).strip("\"'`,;")
    if len(jwts := set(_JWT.findall(value))) > 1:
        raise Unreadable(f"This holds {len(jwts)} tokens. Give one at a time.")
    if "..." in value or "\u2026" in value:
        raise Unreadable("This token was shortened with an ellipsis. Copy the whole token.")
    is_jwt = _JWT.fullmatch(joined)
    return jwts.pop() if jwts and not is_jwt else joined


@sensitive_variables()
def secret_readings(given: object) -> list[str]:
    """What a client's secret may be, likeliest first. An imported secret may really have quotes."""
    bare = unwrap(given)
    if not bare:
        raise Unreadable("The secret is empty.")
    if "-----BEGIN " in bare:
        raise Unreadable("This is a PEM key, not a secret.")
    whole = given.strip() if isinstance(given, str) else text(given)
    readings = [bare, whole] if _GENERATED_SECRET.fullmatch(bare) else [whole, bare]
    return list(dict.fromkeys(readings))


def issuer(given: object) -> str:
    """An issuer, from its own URL or from the URL of its discovery document."""
    url = _WELL_KNOWN.sub("", unwrap(given)).rstrip("/")
    if not uris.is_secure_url(url) or "?" in url:
        raise Unreadable(
            "Give one https:// URL (http:// for loopback only), with no query, space or password."
        )
    return url


def audience(given: object) -> str:
    """A service's URL, a project id or a custom audience."""
    value = unwrap(given)
    if not value or (value.count("://") > 1 and re.search(r"[\s,]", value)):
        raise Unreadable("Give one audience: this service's URL, or the project id.")
    return value


def scopes(words: Iterable[str], known: Collection[str]) -> list[str]:
    """Split at commas. A scope's name may have a comma, so a `known` name is kept whole."""
    return _split(words, ",", known)


def urls(words: Iterable[str], known: Collection[str] = ()) -> list[str]:
    """Split only at a comma that ends a URL, because a path or a query may have commas."""
    return _split(words, r",(?=\s*(?:https?://|\Z))", known)


def _split(words: Iterable[str], comma: str, known: Collection[str]) -> list[str]:
    found = []
    for word in words:
        parts = (_LIST_ITEM.sub(r"\2", text(part)) for part in re.split(comma, word))
        found += [word] if word in known else list(parts)
    return list(dict.fromkeys(filter(None, found)))
