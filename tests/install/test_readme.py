"""The README's install steps and the tutorial, word for word, outside the checkout."""

import os
import re
import subprocess
import sys
import textwrap
import venv
import zipfile
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.support.chromium import sign_in
from tests.support.factories import PASSWORD
from tests.support.processes import ROOT, free_port, server


def build_wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT], check=True
    )
    (wheel,) = folder.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.partition("/")[0] for name in names if "dist-info" not in name} == {
        "connected_apps"
    }
    assert "connected_apps/py.typed" in names
    assert len([name for name in names if name.endswith("/django.mo")]) == 7
    return str(wheel)


@pytest.fixture(scope="module", params=["wheel", "git"])
def installation(request, tmp_path_factory):
    """A new virtual environment, and what to install in it."""
    folder = tmp_path_factory.mktemp(request.param)
    venv.create(folder / "venv", with_pip=True)
    package = build_wheel(folder) if request.param == "wheel" else f"git+{ROOT.as_uri()}"
    return folder / "venv/bin", package


class Reader:
    def __init__(self, text, installation, folder):
        programs, package = installation
        self.port, self.folder = free_port(), folder
        self.text = text.replace(":8000", f":{self.port}").replace("/path/to/the/clone", package)
        self.blocks = list(map(textwrap.dedent, re.findall(r"```\w+\n(.*?) *```", self.text, re.S)))
        # What a person would type at createsuperuser's prompts.
        typed = {"USERNAME": "me", "EMAIL": "me@example.com", "PASSWORD": PASSWORD}
        self.variables = {f"DJANGO_SUPERUSER_{name}": value for name, value in typed.items()}
        self.variables |= {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": ""}

    def command(self, script):
        script = script.replace("createsuperuser", "createsuperuser --noinput")
        return ["sh", "-ec", f"unset DJANGO_SETTINGS_MODULE\n{script}"]

    def run(self, script):
        variables = os.environ | self.variables
        return subprocess.check_output(
            self.command(script), cwd=self.folder, env=variables, text=True
        )

    def add(self, **code_by_module):
        for module, code in code_by_module.items():
            with (self.folder / f"{module.replace('_', '/')}.py").open("a") as file:
                file.write(f"\n{code}")

    @contextmanager
    def at_the_checklist(self, commands, page):
        *set_up, serve = commands.splitlines()
        self.run("\n".join(set_up))
        assert "no issues" in self.run("python manage.py check --database default")
        with server(self.command(serve), self.port, self.variables, cwd=self.folder):
            page.goto(re.search(r"<(http://127.*?)>", self.text)[1])
            sign_in(page, "me", PASSWORD)
            expect(page.locator("#checklist")).to_be_visible()
            yield


def test_the_readme_ends_at_the_checklist(installation, tmp_path, page):
    section = (ROOT / "README.md").read_text().split("## Install")[1].split("\n## ")[0]
    reader = Reader(section, installation, tmp_path)
    install, settings, urls, commands = reader.blocks

    reader.run(f"{install}\ndjango-admin startproject site1 .")
    reader.add(site1_settings=settings, site1_urls=urls)

    with reader.at_the_checklist(commands, page):
        expect(page.locator("#checklist a")).to_have_count(4)


def test_the_tutorial_ends_at_a_scoped_call(installation, tmp_path, page):
    reader = Reader((ROOT / "docs/tutorial.md").read_text(), installation, tmp_path)
    install, settings, models, views, urls, commands, read, create = reader.blocks
    reader.run(install)
    reader.add(shop_settings=settings, invoices_models=models, invoices_views=views, shop_urls=urls)

    def press(*names):
        for name in names:
            assert f"**{name}**" in reader.text
            controls = (
                page.get_by_role(role, name=name, exact=True) for role in ("button", "link")
            )
            with page.expect_navigation():
                next(controls).or_(next(controls)).first.click()

    with reader.at_the_checklist(commands, page):
        for button, steps in re.findall(r"^\| \*\*(.+?)\*\* \| (.+?) \|", reader.text, re.M):
            press(button)
            for step in steps.split(". "):
                label, values = step.partition(" `")[0], re.findall(r"`(.+?)`", step)
                if label in ("Tick", "Tick the role", "Choose"):
                    for value in values:
                        page.get_by_label(re.compile(rf"^\s*{value}")).check()
                else:
                    page.get_by_label(re.compile(f"^{label}s?:")).fill("\n".join(values))
            press("Save")
        press("Continue", "Try it", "Sign in through this app")
        expect(page.get_by_text("Bookkeeper wants to access your Shop account")).to_be_visible()
        press("Allow")
        export = page.locator("#trial-token code").inner_text()

        assert re.fullmatch(r"HTTP/1.1 200 OK.*\n\[]", reader.run(f"{export}\n{read}"), re.S)
        assert "403 Forbidden" in reader.run(f"{export}\n{create}")
        press("Revoke")
        assert "401 Unauthorized" in reader.run(f"{export}\n{read}")
