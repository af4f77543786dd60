import os
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest

POSTGRES_URL = os.environ.get("POSTGRES_URL", "postgres://postgres@127.0.0.1:5432/connected_apps")


@pytest.fixture(scope="module")
def database():
    """The parts of an empty database's URL."""
    url = urlsplit(POSTGRES_URL)
    name = f"{url.path[1:]}_deployment_{os.getpid()}"
    with psycopg.connect(url._replace(path="/postgres").geturl(), autocommit=True) as admin:
        admin.execute(f'CREATE DATABASE "{name}"')
        yield url._replace(path=f"/{name}")
        admin.execute(f'DROP DATABASE "{name}" WITH (FORCE)')


@pytest.fixture(scope="module")
def folder():
    """Unlike pytest's own, it is open to the user that a server started by root becomes."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)
        yield Path(name)
