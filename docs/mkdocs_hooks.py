"""Lets a page link out of docs/, which works in a clone but has no target on the built site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.plugins import get_plugin_logger

ROOT = Path(__file__).parent.parent


def on_page_markdown(markdown: str, **kwargs: Any) -> str:
    return re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)", _name_the_file, markdown)


def _name_the_file(link: re.Match[str]) -> str:
    text, path = link.groups()
    if not (ROOT / path).exists():
        get_plugin_logger("hooks").warning("A page links to ../%s, which does not exist.", path)
    if text.strip("`") == path:
        return f"`{path}` in the repository"
    return f"{text} (`{path}` in the repository)"
