"""What an assertion and a DPoP proof cost, beside a secret and a bearer token.

python -m benchmarks.keys
"""

import argparse
from collections import defaultdict
from statistics import median

from benchmarks import load

# More than one worker can answer. If they ran out, the repeats would be refused and stop the run.
SIGNATURES_PER_SECOND = 1000


def measure(rounds: int, seconds: int) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    rows = cases.with_keys(sample_data.load(), SIGNATURES_PER_SECOND * seconds)
    results: dict[tuple[str, str], list[load.Result]] = defaultdict(list)
    with load.serve("ours") as server:
        for number in range(rounds):
            for row, ways in rows.items():
                for way, case in ways.items():
                    if number == 0:
                        load.run(server, case, seconds)  # To warm up.
                    results[row, way].append(load.run(server, case, seconds))

    print("| Request | With | Requests/s | p99 | This ÷ plain |\n|---|---|--:|--:|--:|")
    for (row, way), runs in results.items():
        rate, p99 = median(r.per_second for r in runs), median(r.p99_ms for r in runs)
        plain = results[row, next(iter(rows[row]))]
        ratio = median(a.per_second / b.per_second for a, b in zip(runs, plain, strict=True))
        print(f"| {row} | {way} | {rate:.0f} | {p99:.0f} ms | {ratio:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=3, help="The length of each run.")
    options = parser.parse_args()
    with load.installation():
        measure(options.rounds, options.seconds)
