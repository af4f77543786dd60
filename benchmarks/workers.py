"""What a second worker adds.

python -m benchmarks.workers
"""

import argparse

from benchmarks import load, rounds, servers


def measure(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data

    ours = cases.ours(sample_data.load())
    with (
        servers.serve("ours", servers.Granian(1, options.threads)) as one,
        servers.serve("ours", servers.Granian(2, options.threads)) as two,
    ):
        plan = {row: {"One": (one, ours[row]), "Two": (two, ours[row])} for row in cases.MAIN}
        rounds.print_table(rounds.measure(plan, options), "Workers", "Two ÷ one", inverse=True)


if __name__ == "__main__":
    parser = rounds.parser(__doc__)
    # A connection stays with one worker, and a few might all land on the same.
    parser.set_defaults(connections=16)
    options = parser.parse_args()
    with load.installation():
        measure(options)
