"""Run by release.py in another commit's tree, so these imports are that commit's.

Answers each line of input with a line of JSON: its environment, or the requests of a case.
"""

import json
import os
import sys

from benchmarks import load

if __name__ == "__main__":
    with load.installation():
        from benchmarks import cases
        from example_project.demo import sample_data

        ours = cases.ours(sample_data.load())
        environment = {name: os.environ[name] for name in ("DATABASE_URL", "BENCHMARK_KEY")}
        for question in map(str.strip, sys.stdin):
            answer = environment if question == "environment" else ours[question].requests()
            print(json.dumps(answer), flush=True)
