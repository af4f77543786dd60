import ast
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from django.core.management import get_commands
from django.utils.text import slugify

from connected_apps.conf import DEFAULT_RATE_LIMITS, SETTING_NAMES
from tests.project import tables
from tests.support.processes import ROOT

DOCS = ROOT / "docs"


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", tables.tables())
def test_the_tables_of_errors_and_settings_are_those_of_the_code(page):
    assert read(DOCS / page) == tables.current(page), "Run python -m tests.project.tables"


@pytest.mark.parametrize("page", ["threat-model.md", "conformance.md"])
def test_a_page_names_tests_that_exist(page):
    source = "".join(map(read, (ROOT / "tests").glob("*/test_*.py")))

    named = re.findall(r"`(test_\w+)`", read(DOCS / page))

    assert len(named) > 20
    assert [name for name in named if f"def {name}(" not in source] == []


def test_every_command_is_in_the_public_surface():
    commands = {name for name, app in get_commands().items() if app == "connected_apps"}

    assert set(re.findall(r"`(connected_apps_\w+)", read(DOCS / "public-surface.md"))) == commands


def test_every_page_is_in_the_menu_and_every_link_leads_somewhere():
    pages = [ROOT / "README.md", *DOCS.rglob("*.md")]
    names = {page.relative_to(DOCS).as_posix() for page in pages[1:]}
    guides = {name for name in names if "/" not in name} - {"index.md"}

    assert set(re.findall(r"[\w/-]+\.md", read(ROOT / "mkdocs.yml"))) == names
    assert guides - set(re.findall(r"\(([\w-]+\.md)", read(DOCS / "index.md"))) == set()
    for page in pages:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            assert page == pages[0] or DOCS in path.resolve().parents, (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.+)", read(path), re.M)
                assert anchor in map(slugify, headings), (page, anchor)


def test_the_manual_installs_as_the_readme_does():
    blocks = re.findall(r"```.*?```", read(DOCS / "install.md"), re.S)

    assert len(blocks) == 4
    assert [block for block in blocks if block not in read(ROOT / "README.md")] == []


def test_every_setting_limit_and_check_is_documented():
    source = "".join(map(read, (ROOT / "connected_apps/checks").glob("*.py")))
    names = {*SETTING_NAMES, *DEFAULT_RATE_LIMITS, *re.findall(r"connected_apps\.[EW]\d+", source)}

    assert set(re.findall(r"^\| `([\w.]+)` \|", read(DOCS / "settings.md"), re.M)) == names


@pytest.mark.parametrize(
    ("page", "blocks", "source"),
    [
        ("mcp.md", slice(1, 2), "mcp_server.py"),
        ("protect-your-api.md", slice(2), "documents/views.py"),
    ],
)
def test_a_guides_code_is_the_tested_example(page, blocks, source):
    example = read(ROOT / "example_project" / source).splitlines()

    code = "".join(re.findall(r"```python\n(.*?)```", read(DOCS / page), re.S)[blocks]).splitlines()

    assert len(code) > 10
    assert [line for line in code if line not in example] == []


def imports_in_the_manual():
    text = "".join(map(read, [ROOT / "README.md", *DOCS.rglob("*.md")]))
    pattern = r"^[ >]*(from connected_apps\S* import (?:\([^)]*\)|.*)|import connected_apps.*)"
    return sorted(set(re.findall(pattern, text, re.M)))


def lint(folder, lines):
    """Hold some code to the contract that pyproject.toml has for the example project."""
    contracts = tomllib.loads(read(ROOT / "pyproject.toml"))["tool"]["importlinter"]["contracts"]
    (contract,) = (each for each in contracts if each.get("id") == "public")
    contract["source_modules"] = ["samples"]
    (folder / "samples").mkdir(exist_ok=True)
    (folder / "samples/__init__.py").write_text("\n".join(lines))
    (folder / "contract.toml").write_text(
        '[tool.importlinter]\nroot_packages = ["connected_apps", "samples"]\n'
        "[[tool.importlinter.contracts]]\n"
        + "\n".join(f"{key} = {json.dumps(value)}" for key, value in contract.items())
    )
    command = [
        Path(sys.executable).with_name("lint-imports"),
        "--config=contract.toml",
        "--no-cache",
    ]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_the_manuals_samples_import_only_public_modules(tmp_path):
    samples = imports_in_the_manual()

    kept = lint(tmp_path, samples)
    broken = lint(tmp_path, [*samples, "from connected_apps.core.clients import lifecycle"])

    assert len(samples) > 10
    assert kept.returncode == 0, kept.stdout
    assert "samples -> connected_apps.core.clients.lifecycle" in broken.stdout


def test_the_samples_and_the_example_import_only_public_names():
    example = (read(path) for path in (ROOT / "example_project").rglob("*.py"))
    imported = {
        alias.name
        for source in (*imports_in_the_manual(), *example)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("connected_apps.")
        for alias in node.names
    }

    listed = read(DOCS / "public-surface.md") + read(DOCS / "members.md").partition("## Signals")[2]

    assert len(imported) > 10
    assert [name for name in imported if not re.search(rf"`{name}[`(]", listed)] == []
