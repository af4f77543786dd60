"""Compare this provider with django-oauth-toolkit, django-allauth and a bare DRF view.

python -m benchmarks.compare
"""

import argparse
from collections import defaultdict
from contextlib import ExitStack
from statistics import median

from benchmarks import load


def compare(rounds: int, seconds: int, only: list[str] | None) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    columns = {
        "Ours": cases.ours(sample_data.load()),
        "DOT, cleartext secrets": cases.toolkit(hashed=False),
        "DOT, default": cases.toolkit(hashed=True),
        "allauth": cases.allauth_provider(),
        "Bare DRF view": cases.bare(),
    }
    rows = [row for row in columns["Ours"] if not only or row in only]
    results: dict[tuple[str, str], list[load.Result]] = defaultdict(list)
    with ExitStack() as stack:
        servers = {
            name: stack.enter_context(load.serve(name))
            for name in ("ours", "dot", "allauth", "bare")
        }
        # Interleaved, so that a slow minute on the machine falls on all alike.
        for number in range(rounds):
            for row in rows:
                for column, by_row in columns.items():
                    if case := by_row.get(row):
                        if number == 0:
                            load.run(servers[case.provider], case, 2)  # To warm up.
                        results[row, column].append(load.run(servers[case.provider], case, seconds))

    print("| Request | Provider | Requests/s | p99 | Ours ÷ this |\n|---|---|--:|--:|--:|")
    for (row, column), runs in results.items():
        rate, p99 = median(r.per_second for r in runs), median(r.p99_ms for r in runs)
        ratio = median(
            a.per_second / b.per_second for a, b in zip(results[row, "Ours"], runs, strict=True)
        )
        print(f"| {row} | {column} | {rate:.1f} | {p99:.0f} ms | {ratio:.3g} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=3, help="The length of each run.")
    parser.add_argument("--only", nargs="*", metavar="REQUEST", help="Such as Introspection.")
    options = parser.parse_args()
    with load.installation():
        compare(options.rounds, options.seconds, options.only)
