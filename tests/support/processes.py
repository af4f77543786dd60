"""Servers that a test starts, on loopback, and stops again."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

ROOT = Path(__file__).parents[2]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "Timed out."
        time.sleep(0.05)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def database_url(database, address=None):
    """For another process, from a connection's settings."""
    if database["ENGINE"].endswith("sqlite3"):
        return f"sqlite:///{database['NAME']}"
    scheme = "mysql" if database["ENGINE"].endswith("mysql") else "postgres"
    address = address or f"{database['HOST']}:{database['PORT'] or 5432}"
    user = f"{quote(database['USER'])}:{quote(database['PASSWORD'])}"
    return f"{scheme}://{user}@{address}/{database['NAME']}"


@contextmanager
def running(command, env=None, **options):
    environment = {**os.environ, **(env or {})}
    process = subprocess.Popen(
        command, env=environment, start_new_session=True, **{"cwd": ROOT, **options}
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
        process.wait()


@contextmanager
def server(command, port, env=None, **options):
    with running(command, env, **options) as process:
        wait_until(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None, f"{command[0]} exited."
        yield process


def run_tests(name, settings, *tests, **variables):
    """Run tests under other settings, in a process and a test database of their own."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")} | variables
    if url := environment.get("DATABASE_URL"):
        environment["DATABASE_URL"] = f"{url}_{name}"
    command = [sys.executable, "-m", "pytest", *tests, f"--ds={settings}", "-q", "--tb=short"]

    result = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=600
    )

    assert result.returncode == 0, result.stdout + result.stderr
