import os
import shutil
import subprocess
from pathlib import Path

import pytest
from django.core.files import locks


def require(*names):
    """The path of a program. Without it a test is skipped, except in CI."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not on PATH.")
    return path


NODE_FOLDER = Path(__file__).parents[1] / "interop/node"


def install_node_modules():
    with (NODE_FOLDER / "package.json").open() as file:
        locks.lock(file, locks.LOCK_EX)  # Tests run in several processes.
        if not (NODE_FOLDER / "node_modules/@modelcontextprotocol/client").exists():
            command = [require("npm"), "ci", "--ignore-scripts"]
            subprocess.run(command, cwd=NODE_FOLDER, check=True, timeout=300)
