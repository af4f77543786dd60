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
    none, access, personal = results["Trivial view"].values()
    for kind, samples in (("an access token", access), ("a personal token", personal)):
        pairs = [(a.cpu_ms, b.cpu_ms - a.cpu_ms) for a, b in zip(none, samples, strict=True)]
        print(
            f"With {kind}, the authenticator adds {rounds.spread(added for _, added in pairs)} ms "
            f"of CPU, which is {rounds.spread(added / own for own, added in pairs)} times the "
            "view's own."
        )


if __name__ == "__main__":
    options = rounds.parser(__doc__, rounds=9).parse_args()
    with load.installation():
        measure(options)
