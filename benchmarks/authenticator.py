"""The CPU that our DRF authenticator adds to a host's API view.

python -m benchmarks.authenticator
"""

import argparse

from benchmarks import load, rounds, servers


def measure(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    ways = cases.trivial_view(sample_data.load())
    with servers.serve("ours", rounds.granian(options)) as server:
        plan = {"Trivial view": {way: (server, case) for way, case in ways.items()}}
        results = rounds.measure(plan, options)
    rounds.print_table(results, "Authenticator", "This ÷ none", inverse=True)
    none = results["Trivial view"].pop("None")
    print("| Authenticator | CPU added, in ms | Added ÷ the view's own |\n|---|--:|--:|")
    for way, samples in results["Trivial view"].items():
        pairs = [(a.cpu_ms, b.cpu_ms - a.cpu_ms) for a, b in zip(none, samples, strict=True)]
        ratio = rounds.spread(added / own for own, added in pairs)
        print(f"| {way} | {rounds.spread(added for _, added in pairs)} | {ratio} |")


if __name__ == "__main__":
    options = rounds.parser(__doc__, rounds=9).parse_args()
    with load.installation():
        measure(options)
