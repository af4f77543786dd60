"""The configuration that docs/deployment.md shows."""

import re

from tests.support.processes import ROOT


def recipe(language, replacements):
    """The page's one block in a language, with this machine's addresses and files."""
    page = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    [text] = re.findall(rf"```{language}\n(.*?)```", page, re.S)
    for documented, local in replacements.items():
        assert documented in text
        text = text.replace(documented, str(local))
    return text
