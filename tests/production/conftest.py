"""Real server processes. Each test stops only what it has started."""

import sys
from contextlib import ExitStack

import pytest
from django.db import connection

from tests.support.processes import database_url, free_port, server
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
        environment |= {
            "DJANGO_SETTINGS_MODULE": "tests.production.settings",
            "DATABASE_URL": database_url(postgres, database_address),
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
