"""Run the sweep on any seeds: `python -m tests.sweep FIRST LAST`."""

import argparse
import sys
from collections import Counter

from tests.sweep.checks import faults_of, report


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.sweep", description="List the problems that fail."
    )
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed, which is included")
    arguments = parser.parse_args()
    seeds, kinds, failed = range(arguments.first, arguments.last + 1), Counter(), 0
    for seed in seeds:
        if faults := faults_of(seed):
            print(report(seed, faults), end="\n\n", flush=True)
            kinds.update({fault.kind for fault in faults})
            failed += 1
    print(f"{failed} of {len(seeds)} problems failed")
    for kind, count in kinds.most_common():
        print(f"{count:6} {kind}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
