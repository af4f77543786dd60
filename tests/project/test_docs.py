import re

import pytest

from connected_apps.conf import DEFAULT_RATE_LIMITS, SETTING_NAMES
from tests.support.processes import ROOT

DOCS = ROOT / "docs"


def read(path):
    return path.read_text(encoding="utf-8")


def test_every_setting_limit_and_check_is_documented():
    source = "".join(map(read, (ROOT / "connected_apps/checks").glob("*.py")))
    names = {*SETTING_NAMES, *DEFAULT_RATE_LIMITS, *re.findall(r"connected_apps\.[EW]\d+", source)}

    assert set(re.findall(r"^\| `([\w.]+)` \|", read(DOCS / "settings.md"), re.M)) == names


@pytest.mark.parametrize(
    ("page", "blocks", "source"),
    [("mcp.md", 1, "mcp_server.py"), ("protect-your-api.md", 2, "documents/views.py")],
)
def test_a_guides_code_is_the_tested_example(page, blocks, source):
    example = read(ROOT / "example_project" / source).splitlines()

    code = "".join(
        re.findall(r"```python\n(.*?)```", read(DOCS / page), re.S)[:blocks]
    ).splitlines()

    assert len(code) > 10
    assert [line for line in code if line not in example] == []
