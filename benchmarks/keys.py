"""What an assertion and a DPoP proof cost, beside a secret and a bearer token.

python -m benchmarks.keys
"""

import argparse

from benchmarks import load, rounds, servers


def measure(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    rows = cases.with_keys(sample_data.load())
    with servers.serve("ours", rounds.granian(options)) as server:
        plan = {row: {way: (server, case) for way, case in rows[row].items()} for row in rows}
        rounds.print_table(rounds.measure(plan, options), "With", "This ÷ plain", inverse=True)


if __name__ == "__main__":
    options = rounds.parser(__doc__, rounds=9).parse_args()
    with load.installation():
        measure(options)
