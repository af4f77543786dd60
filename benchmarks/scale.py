"""Throughput and memory with 100,000 and with 1,000,000 stored tokens; then cleanup under load.

python -m benchmarks.scale
"""

import re
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median

from django.db import connection

from benchmarks import load
from benchmarks.database import scratch_database

ROUNDS, SECONDS = 7, 3
ROWS = ("Introspection", "UserInfo", "Client credentials")


def measure() -> None:
    from benchmarks import cases, population
    from example_project.demo import sample_data

    demo = sample_data.load()
    ours = cases.ours(demo)
    population.add_members(demo)
    population.add_tokens(range(100_000))
    connection.close()
    # A copy keeps the smaller size, so that the two can be measured in turns.
    with scratch_database(template=connection.settings_dict["NAME"]) as copy:
        population.add_tokens(range(100_000, 1_000_000))
        with load.serve("ours", DATABASE_URL=copy) as small, load.serve("ours") as large:
            rates = defaultdict(list)
            for _ in range(ROUNDS):
                for row in ROWS:
                    for server in (small, large):
                        rates[row, server].append(load.run(server, ours[row], SECONDS).per_second)

            print("| | 100,000 tokens | 1,000,000 tokens | Ratio |\n|---|--:|--:|--:|")
            for row in ROWS:
                few, many = rates[row, small], rates[row, large]
                ratio = median(b / a for a, b in zip(few, many, strict=True))
                print(f"| {row} | {median(few):.0f}/s | {median(many):.0f}/s | {ratio:.2f} |")
            before, after = small.worker_megabytes(), large.worker_megabytes()
            print(f"| Worker memory | {before:.0f} MB | {after:.0f} MB | {after / before:.2f} |\n")
            clean_up_under_load(large, [ours[row] for row in ROWS])


def clean_up_under_load(server: load.Server, cases: list[load.Case]) -> None:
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
    with load.installation():
        measure()
