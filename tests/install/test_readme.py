"""The README's install steps, word for word, in a new environment outside the checkout."""

import json
import os
import re
import subprocess
import sys
import textwrap
import venv
import zipfile
from types import SimpleNamespace

import pytest
import requests

from tests.support.factories import PASSWORD
from tests.support.live import approve
from tests.support.processes import ROOT, free_port, server
from tests.support.user_agent import query_of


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
    return str(wheel)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_from_startproject_to_a_verified_token(tmp_path, source):
    port = free_port()
    section = (ROOT / "README.md").read_text().split("## Install")[1].split("\n## ")[0]
    blocks = re.findall(r"```\w+\n(.*?) *```", section.replace(":8000", f":{port}"), re.S)
    install, settings, urls, commands, address, exchange = map(textwrap.dedent, blocks)
    *set_up, serve = commands.splitlines()

    venv.create(tmp_path / "venv", with_pip=True)
    environment = {
        "PATH": f"{tmp_path / 'venv/bin'}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": "",
        "DJANGO_SETTINGS_MODULE": "site1.settings",
        # What a person would type at createsuperuser's prompts.
        **{
            f"DJANGO_SUPERUSER_{k}": v
            for k, v in {"USERNAME": "me", "EMAIL": "me@example.com", "PASSWORD": PASSWORD}.items()
        },
    }

    def shell(script, **overrides):
        variables = {**os.environ, **environment, **overrides}
        return subprocess.check_output(
            ["sh", "-ec", script], cwd=tmp_path, env=variables, text=True
        )

    package = build_wheel(tmp_path / "dist") if source == "wheel" else f"git+{ROOT.as_uri()}"
    shell(install.replace("/path/to/the/clone", package))
    shell("django-admin startproject site1 .", DJANGO_SETTINGS_MODULE="")
    for name, addition in (("settings", settings), ("urls", urls)):
        with (tmp_path / f"site1/{name}.py").open("a") as file:
            file.write(f"\n{addition}")
    output = shell("\n".join(set_up).replace("createsuperuser", "createsuperuser --noinput"))
    client = json.loads(output[output.index("{") :])
    assert "no issues" in shell("python manage.py check")

    with server(["sh", "-c", serve], port, environment, cwd=tmp_path):
        back = approve(
            address.strip().replace("CLIENT_ID", client["client_id"]),
            SimpleNamespace(username="me"),
        )
        for name, value in {**client, "code": query_of(back)["code"]}.items():
            exchange = exchange.replace(name.upper(), value)
        claims = shell(exchange, DJANGO_SETTINGS_MODULE="")
        assert requests.get(f"http://127.0.0.1:{port}/static/connected_apps/pages.css").ok

    assert "'slug': 'default'" in claims
    assert client["client_id"] in claims
