"""The documented PgBouncer recipe: transaction mode, and Django's default cursors."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import quote, unquote

import psycopg
import pytest

from tests.deployment.recipes import recipe
from tests.deployment.site import GUNICORN, Site, submit
from tests.support.app import ok
from tests.support.processes import free_port, server
from tests.support.programs import require

# As on a busy site, each transaction gets another connection than the last.
_BUSY = "server_round_robin = 1\nunix_socket_dir =\n"


@pytest.fixture(scope="module")
def pooled_url(database, folder):
    port, password = free_port(), unquote(database.password or "unused")
    local = {
        "host=127.0.0.1 port=5432": f"host={database.hostname} port={database.port or 5432}",
        "dbname=app": f"dbname={database.path[1:]}",
        "6432": port,
        "/etc/pgbouncer": folder,
    }
    (folder / "pgbouncer.ini").write_text(recipe("ini", local) + _BUSY)
    (folder / "userlist.txt").write_text(f'"{database.username}" "{password}"\n')
    command = [require("pgbouncer", "/usr/sbin/pgbouncer"), folder / "pgbouncer.ini"]
    url = f"postgres://{database.username}:{quote(password)}@127.0.0.1:{port}/app"
    with server(command + ["--user=nobody"] * (os.getuid() == 0), port):
        with ExitStack() as stack:  # Open transactions fill the pool.
            for _ in range(5):
                stack.enter_context(psycopg.connect(url)).execute("SELECT 1")
        yield url


@pytest.fixture(scope="module")
def site(pooled_url):
    """Migrated and filled through the pooler."""
    port = free_port()
    site = Site(f"http://127.0.0.1:{port}", pooled_url)
    with site.serve(GUNICORN, port):
        yield site


@pytest.fixture(scope="module")
def admin(site):
    return site.open(f"{site.issuer}/admin/", "admin")[0]


def test_the_pooler_moves_a_client_between_sessions(pooled_url):
    with psycopg.connect(pooled_url, autocommit=True) as connection:
        sessions = {connection.execute("SELECT pg_backend_pid()").fetchone() for _ in range(3)}

    assert len(sessions) == 3


def test_a_whole_session(site):
    assert site.run_session() == 401


def test_repeated_lookups_fail_no_request(site):
    token = site.tokens()["access_token"]

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(site.documents, [token] * 60))

    assert all(map(ok, answers))


def test_the_commands(site):
    for command in ("cleanup", "rotate_keys", "reencrypt_keys", "dump_policy"):
        assert site.manage(f"connected_apps_{command}")


def test_every_list_in_the_admin(site, admin):
    index = admin.get(f"{site.issuer}/admin/connected_apps/").text
    lists = set(re.findall(r'href="(/admin/connected_apps/\w+/)"', index))

    assert len(lists) > 8
    assert [path for path in lists if admin.get(site.issuer + path).status_code != 200] == []


@pytest.mark.parametrize(
    "model", ["member", "resourceserver", "organization", "client", "role", "scope"]
)
def test_the_admins_forms(site, admin, model):
    base = f"/admin/connected_apps/{model}/"
    row = re.search(rf'href="({base}[^/"]+/change/)', admin.get(site.issuer + base).text)[1]

    pages = [admin.get(site.issuer + path) for path in (row, f"{base}add/")]

    assert [page.status_code for page in pages] == [200, 200]
    assert submit(admin, pages[1]).status_code == 200  # Shown again, with its errors.
