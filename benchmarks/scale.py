"""Throughput and memory with 100,000 and with 10,000,000 stored tokens; then cleanup under load.

python -m benchmarks.scale
"""

import argparse
import re
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median

from django.db import connection

from benchmarks import load, rounds, servers
from benchmarks.database import scratch_database

FEW = 100_000
ROWS = ("Introspection", "UserInfo", "Client credentials")


def measure(options: argparse.Namespace) -> None:
    from benchmarks import cases, population
    from example_project.demo import sample_data

    demo = sample_data.load()
    ours = cases.ours(demo)
    population.add_members(demo)
    population.add_tokens(range(FEW))
    connection.close()
    # A copy keeps the smaller size, so that the two can be measured in turns.
    with scratch_database(template=connection.settings_dict["NAME"]) as copy:
        started = time.monotonic()
        population.add_tokens(range(FEW, options.tokens))
        print(f"Loading took {time.monotonic() - started:.0f} s. The tokens fill {_size()}.\n")
        with (
            servers.serve("ours", rounds.granian(options), DATABASE_URL=copy) as small,
            servers.serve("ours", rounds.granian(options)) as large,
        ):
            sizes = {f"{FEW:,}": small, f"{options.tokens:,}": large}
            plan = {row: {size: (sizes[size], ours[row]) for size in sizes} for row in ROWS}
            rounds.print_table(rounds.measure(plan, options), "Tokens", "Many ÷ few", inverse=True)
            for size, server in sizes.items():
                print(f"Worker memory with {size} tokens: {server.worker_megabytes():.0f} MB")
            if options.cleanup:
                clean_up_under_load(large, [ours[row] for row in ROWS])


def _size() -> str:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pg_size_pretty(pg_total_relation_size('connected_apps_accesstoken'))"
        )
        return str(cursor.fetchone()[0])


def clean_up_under_load(server: servers.Server, cases: list[load.Case]) -> None:
    started, peak_kb, results = time.monotonic(), 0, defaultdict(list)
    with subprocess.Popen([sys.executable, "manage.py", "connected_apps_cleanup"]) as cleanup:
        while cleanup.poll() is None:
            for case in cases:
                results[case.path].append(load.run(server, case, 1))
                with suppress(OSError, IndexError):  # It has just exited.
                    status = Path(f"/proc/{cleanup.pid}/status").read_text()
                    peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
    if cleanup.returncode:
        raise SystemExit("Cleanup failed.")
    print(
        f"Cleanup took {time.monotonic() - started:.0f} s and {peak_kb / 1024:.0f} MB. Meanwhile:"
    )
    for path, runs in results.items():
        rate, p99 = median(r.per_second for r in runs), max(r.p99_ms for r in runs)
        print(f"{path}: {rate:.0f}/s, worst p99 {p99:.0f} ms")


if __name__ == "__main__":
    parser = rounds.parser(__doc__, rounds=7)
    parser.add_argument("--tokens", type=int, default=10_000_000, help="The larger size.")
    parser.add_argument("--no-cleanup", dest="cleanup", action="store_false")
    options = parser.parse_args()
    if options.tokens <= FEW:
        parser.error(f"--tokens must be more than {FEW}.")
    with load.installation():
        measure(options)
