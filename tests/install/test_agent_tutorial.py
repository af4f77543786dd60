"""docs/agent-tutorial.md, word for word, from the wheel."""

import re
import subprocess

import pytest

from tests.install.test_readme import Reader, installation  # noqa: F401
from tests.support.chromium import sign_in
from tests.support.factories import PASSWORD
from tests.support.processes import ROOT, free_port, running, server


@pytest.mark.parametrize("installation", ["wheel"], indirect=True)
def test_the_agent_keeps_to_one_folder_and_asks_before_it_deletes(installation, tmp_path, page):  # noqa: F811
    text = (ROOT / "docs/agent-tutorial.md").read_text(encoding="utf-8")
    text = text.replace(":3030", f":{free_port()}")
    reader = Reader(text, installation, tmp_path)
    install, settings, urls, models, picking, tools, asgi, data, commands, agent = reader.blocks
    reader.run(install)
    (tmp_path / "shop/asgi.py").unlink()
    reader.add(shop_settings=settings, shop_urls=urls, shop_asgi=asgi, agent=agent)
    reader.add(documents_models=models, documents_picking=picking, documents_tools=tools)
    (tmp_path / "sample_data.py").write_text(data)
    *set_up, serve = commands.splitlines()
    reader.run("\n".join(set_up))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    serve = reader.command(f"{serve} --port {reader.port}")

    with (
        server(serve, reader.port, reader.variables, cwd=tmp_path),
        running(reader.command("python -u agent.py"), reader.variables, **pipes) as process,
    ):

        def answer_to(line):
            print(line, file=process.stdin, flush=True)
            return process.stdout.readline()

        page.goto(process.stdout.readline().split()[-1])
        sign_in(page, "me", PASSWORD)
        page.get_by_label("Only these").check()
        page.get_by_label("Marketing").check()
        with page.expect_request(re.compile(r"^http://127.0.0.1:\d+/done")) as callback:
            page.get_by_role("button", name="Allow").click()
        print(callback.value.url, file=process.stdin, flush=True)

        assert answer_to("list_documents").endswith("> 1: Launch plan\n")
        assert "There is no such document." in answer_to("delete_document 2")
        page.goto(re.search(r"http\S+", answer_to("delete_document 1"))[0])
        with page.expect_navigation():
            page.get_by_role("button", name="Approve once").click()
        assert "The document is deleted." in answer_to("delete_document 1")
