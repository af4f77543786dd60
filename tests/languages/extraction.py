"""The texts that members and customers' admins can see. `makemessages` would add the console's."""

import ast
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from django.utils.translation.template import templatize

PACKAGE = Path(__file__).resolve().parents[2] / "connected_apps"
#: Every marked text under these paths is translated. Elsewhere, only a text with a context is.
SEEN = (
    *("pages/", "templates/", "templatetags/", "picking.py", "web/forms.py", "web/once.py"),
    *("core/approvals/", "core/developers/", "core/governance/", "core/personal/"),
    *("core/events/changed_fields.py", "core/events/sentences.py"),
    *("core/policy/asked_scopes.py", "core/policy/picked_rows.py"),
    *("formats/certificates.py", "formats/event_types.py", "formats/pasted_keys.py"),
    *("formats/public_keys.py", "formats/summaries.py", "formats/uris.py"),
)
_CONSOLE = ("admin/", "templates/connected_apps/admin/", "migrations/")
_FUNCTION = re.compile(r"_|(?P<plural>n)?(?P<context>p)?gettext(_lazy|_noop)?")
_STRING = r"""u?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_IN_TEMPLATE = re.compile(
    rf"# Translators:.*|\b(?:n?p?gettext|_)\((?:{_STRING}(?:, )?)+,?(?:count)?\)"
)


@dataclass
class Text:
    context: str | None
    singular: str
    plural: str | None
    files: set[str] = field(default_factory=set)
    comments: set[str] = field(default_factory=set)

    @property
    def id(self):
        return (self.singular, self.plural) if self.plural else self.singular


@cache
def texts():
    """{(context, singular): Text}, in the order of the files."""
    found = {}
    for path in sorted(PACKAGE.rglob("*"), key=lambda p: ("templates" not in p.parts, p)):
        name = path.relative_to(PACKAGE).as_posix()
        if path.suffix not in (".py", ".html", ".txt") or name.startswith(_CONSOLE):
            continue
        source = path.read_text("utf-8")
        if path.suffix != ".py":
            source = _as_python(source)
        for text in _in_python(source):
            if text.context or name.startswith(SEEN):
                known = found.setdefault((text.context, text.singular), text)
                assert known.plural == text.plural, f"{text.singular!r} has two plurals."
                known.files.add(name)
                known.comments |= text.comments
    return found


def _as_python(template):
    """Only the calls and the comments of what Django makes of a template, which is not valid."""
    text = templatize(template)
    calls = "\n".join(_IN_TEMPLATE.findall(text))
    assert calls.count("gettext(") == text.count("gettext("), "A call has an unknown form."
    return calls


def _in_python(source):
    lines = source.splitlines()
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    for call in sorted(calls, key=lambda node: (node.lineno, node.col_offset)):
        if not (kind := _FUNCTION.fullmatch(getattr(call.func, "id", ""))):
            continue
        given = call.args[: 1 + bool(kind["plural"]) + bool(kind["context"])]
        if all(isinstance(each, ast.Constant) for each in given):
            values = [each.value for each in given]
            context = values.pop(0) if kind["context"] else None
            comments = re.findall(r"# Translators: (.*)", lines[call.lineno - 2])
            plural = values[1] if kind["plural"] else None
            yield Text(context, values[0], plural, comments={each.strip() for each in comments})
