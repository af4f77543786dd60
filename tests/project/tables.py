"""The manual's tables of errors and settings. `python -m tests.project.tables` rewrites them."""

import json
import re
from pathlib import Path

from connected_apps import conf
from connected_apps.errors import ErrorType

DOCS = Path(__file__).parents[2] / "docs"


def meaning(name):
    """The comment above a name in conf.py. Its last line may name a page of the manual."""
    source = Path(conf.__file__).read_text(encoding="utf-8")
    comment = re.search(rf'((?:    #: .*\n)+)    "?{name}"?: ', source)[1]
    return re.sub(r"docs/(\S+)", r"[More](\1)", " ".join(re.findall(r"#: (.*)", comment)))


def default(value):
    return repr(value) if value is None or isinstance(value, bool) else json.dumps(value)


def tables():
    """{page: {the table's heading row: its other rows}}"""
    settings = conf.AppSettings()
    return {
        "errors.md": {
            "| `error_type` | Status | `error` | Meaning |": [
                f"| `{each.name}` | {each.status} | `{each.error}` | {each.meaning} |"
                for each in ErrorType
            ]
        },
        "settings.md": {
            "| Setting | Default | Meaning |": [
                f"| `{name}` | `{default(getattr(settings, name))}` | {meaning(name)} |"
                for name in conf.SETTING_NAMES
            ],
            "| Name | Default | Counts |": [
                f"| `{name}` | `{rate}` | {meaning(name)} |"
                for name, rate in conf.DEFAULT_RATE_LIMITS.items()
            ],
        },
    }


def current(page):
    text = (DOCS / page).read_text(encoding="utf-8")
    for heading, rows in tables()[page].items():
        old = re.search(rf"{re.escape(heading)}\n.*\n((?:\|.*\n)+)", text)
        text = text[: old.start(1)] + "\n".join([*rows, ""]) + text[old.end(1) :]
    return text


if __name__ == "__main__":
    for page in tables():
        (DOCS / page).write_text(current(page), encoding="utf-8")
