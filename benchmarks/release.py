"""Compare the working tree with an earlier commit, under granian and under a plain gunicorn.

python -m benchmarks.release [REV]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import load, rounds, servers

# The environment under each server.
SETUPS: dict[str, dict[str, str]] = {"granian": {}, "gunicorn": {"WITHOUT_OUR_MIDDLEWARE": "1"}}


def compare(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    ours = cases.ours(sample_data.load())
    with _exported(options.rev) as root, _installed(root) as ask:
        theirs = {row: replace(ours[row], requests=partial(ask, row)) for row in cases.MAIN}
        for name in options.servers:
            program = rounds.granian(options) if name == "granian" else servers.gunicorn
            with (
                servers.serve("ours", program, servers.ROOT, **SETUPS[name]) as now,
                servers.serve("ours", program, root, **SETUPS[name], **ask("environment")) as then,
            ):
                plan = {
                    row: {"Now": (now, ours[row]), options.rev: (then, case)}
                    for row, case in theirs.items()
                }
                rounds.print_table(rounds.measure(plan, options), f"Under {name}", "Now ÷ this")


@contextmanager
def _exported(rev: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", rev], cwd=servers.ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # So that both differ from their example project in the same ways.
        settings = "benchmarks/project/settings.py"
        shutil.copy(servers.ROOT / settings, Path(folder, settings))
        yield Path(folder)


@contextmanager
def _installed(root: Path) -> Iterator[Callable[[str], Any]]:
    """Yields a function that puts a question to release_data.py, running on that commit's code."""
    with subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("release_data.py")],
        cwd=root,
        env=os.environ | {"PYTHONPATH": str(root)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(question: str) -> Any:
            print(question, file=process.stdin, flush=True)
            if not (answer := process.stdout and process.stdout.readline()):
                raise SystemExit("That commit could not make its data.")
            return json.loads(answer)

        yield ask


if __name__ == "__main__":
    parser = rounds.parser(__doc__)
    parser.add_argument("rev", nargs="?", default="6f8516b", metavar="REV")
    parser.add_argument("--servers", nargs="+", choices=SETUPS, default=list(SETUPS))
    options = parser.parse_args()
    with load.installation():
        compare(options)
