#!/usr/bin/env python3
"""Run the demo or the tests, first installing what they need into .venv.

python dev.py demo [--no-serve] [--json]
python dev.py test [pytest arguments]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# command: (requirements, arguments to Python)
COMMANDS = {
    "demo": ("demo.txt", ["manage.py", "demo"]),
    "test": (
        "dev.txt",
        ["-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"],
    ),
}


def install(name: str) -> None:
    requirements, installed = ROOT / "requirements" / name, VENV / f"installed-{name}"
    if PYTHON.exists() and installed.exists() and installed.read_text() == requirements.read_text():
        return
    print(f"Installing requirements/{name} into .venv ...", file=sys.stderr)
    if not PYTHON.exists() or not any(VENV.glob("installed-*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    # pip writes to stderr here, so that `demo --json` prints nothing but its JSON.
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "-r", str(requirements)], stdout=sys.stderr):  # noqa: S603
        sys.exit(f"pip could not install requirements/{name}.")
    installed.write_text(requirements.read_text())


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("This project needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in COMMANDS:
        sys.exit(__doc__)
    requirements, arguments = COMMANDS[sys.argv[1]]
    install(requirements)
    os.chdir(ROOT)
    command = [str(PYTHON), *arguments, *sys.argv[2:]]
    if os.name == "nt":  # Where exec would return to the shell at once.
        sys.exit(subprocess.call(command))  # noqa: S603
    os.execv(PYTHON, command)  # noqa: S606


if __name__ == "__main__":
    main()
