"""What a deployed site stands on: a database, and the nginx recipe of docs/deployment.md."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest

from tests.deployment.recipes import recipe
from tests.support.processes import free_port, server
from tests.support.programs import require

_MAIN = """
daemon off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    include site.conf;
}
"""
_CERTIFICATE = (
    "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=127.0.0.1 "
    "-addext subjectAltName=IP:127.0.0.1 -out site.crt -keyout site.key"
)


@contextmanager
def empty_database(server_url):
    """Yields the parts of the new database's URL."""
    url = urlsplit(server_url)
    name = f"{url.path[1:]}_deployment_{os.getpid()}"
    with psycopg.connect(url._replace(path="/postgres").geturl(), autocommit=True) as admin:
        admin.execute(f'CREATE DATABASE "{name}"')
        try:
            yield url._replace(path=f"/{name}")
        finally:
            admin.execute(f'DROP DATABASE "{name}" WITH (FORCE)')


@contextmanager
def open_folder():
    """Unlike pytest's own folders, it is open to the user that a server started by root becomes."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)
        yield Path(name)


@contextmanager
def nginx(folder):
    """Yields its origin, and the port that it passes requests to."""
    port, upstream = free_port(), free_port()
    openssl = [require("openssl"), *_CERTIFICATE.split()]
    subprocess.run(openssl, cwd=folder, check=True, capture_output=True)
    local = {
        "listen 443": f"listen 127.0.0.1:{port}",
        "127.0.0.1:8000": f"127.0.0.1:{upstream}",
        "/etc/ssl/app.example.com": folder / "site",
        "/var/log/nginx": folder,
    }
    (folder / "site.conf").write_text(recipe("nginx", local))
    (folder / "nginx.conf").write_text(_MAIN)
    program = require("nginx", "/usr/sbin/nginx")
    with (
        server([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"], port),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("REQUESTS_CA_BUNDLE", str(folder / "site.crt"))
        yield f"https://127.0.0.1:{port}", upstream
