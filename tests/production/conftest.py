"""Real server processes. Each test stops only what it has started."""

import sys
from contextlib import ExitStack
from urllib.parse import quote

import pytest
from django.db import connection

from tests.support.processes import free_port, server
from tests.support.programs import require


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def postgres(transactional_db):
    if connection.vendor != "postgresql":
        pytest.skip("Needs DATABASE_URL to name PostgreSQL.")
    return connection.settings_dict


@pytest.fixture
def start_redis(stack):
    port = free_port()

    def start():
        command = [
            require("redis-server"),
            "--port",
            str(port),
            "--bind",
            "127.0.0.1",
            "--save",
            "",
        ]
        return stack.enter_context(server(command, port))

    start.url = f"redis://127.0.0.1:{port}"
    return start


@pytest.fixture
def start_worker(postgres, stack):
    def start(database_address=None, **environment):
        address = database_address or f"{postgres['HOST']}:{postgres['PORT'] or 5432}"
        user = f"{quote(postgres['USER'])}:{quote(postgres['PASSWORD'])}"
        environment |= {
            "DJANGO_SETTINGS_MODULE": "tests.production.settings",
            "DATABASE_URL": f"postgres://{user}@{address}/{postgres['NAME']}",
            "DEBUG": "0",
        }
        port = free_port()
        command = [
            sys.executable,
            "-m",
            "gunicorn",
            "example_project.wsgi",
            f"--bind=127.0.0.1:{port}",
        ]
        process = stack.enter_context(server(command, port, environment))
        process.url = f"http://127.0.0.1:{port}"
        return process

    return start
