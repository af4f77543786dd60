import os

import pytest

from tests.deployment import servers

POSTGRES_URL = os.environ.get("POSTGRES_URL", "postgres://postgres@127.0.0.1:5432/connected_apps")


@pytest.fixture(scope="module")
def database():
    with servers.empty_database(POSTGRES_URL) as url:
        yield url


@pytest.fixture(scope="module")
def folder():
    with servers.open_folder() as path:
        yield path
