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
    pairs = zip(*results["Trivial view"].values(), strict=True)
    added = rounds.spread(ours.cpu_ms - none.cpu_ms for none, ours in pairs)
    print(f"The authenticator adds {added} ms of CPU to a request.")


if __name__ == "__main__":
    options = rounds.parser(__doc__, rounds=9).parse_args()
    with load.installation():
        measure(options)
