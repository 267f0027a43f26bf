"""Random lines, trains, deadlines and journeys: every answer is replayed by separate code, and failures are counted.

    uv run python benchmarks/robustness.py [--cases 10000] [--first-seed 0] [--processes 2]

A failure is a crash, a solver that does not converge, a broken limit or window, a late arrival, figures that the
replay does not give, more time costing more, a refusal without cause, or advice that breaks a rule when it is driven:
see tests/support/advice_checks.py. The cases are those of the property test.
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.random_legs import Verdict, judge

KINDS = {
    "solved": "Legs, each flat out and at two deadlines",
    "journey": "Journeys with windows",
    "stall": "Refused: a stall",
    "descent": "Refused: a descent that the brakes cannot hold",
    "end speed": "Refused: a start or end speed",
    "crash": "Crashed",
}


def verdict(seed: int) -> Verdict:
    try:
        return judge(seed)
    except Exception as error:
        return Verdict("crash", [repr(error)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    seeds, started = range(given.first_seed, given.first_seed + given.cases), time.perf_counter()
    counted, failed, excused = Counter(), Counter(), 0
    with ProcessPoolExecutor(given.processes) as pool:
        for seed, found in zip(seeds, pool.map(verdict, seeds, chunksize=25), strict=True):
            counted[found.kind] += 1
            excused += found.cramped
            if found.faults:
                failed[found.kind] += 1
                print(f"seed {seed}: {found.faults[0]}", file=sys.stderr, flush=True)
    print("| Cases | Count | Failures |\n|---|--:|--:|")
    for kind, words in KINDS.items():
        print(f"| {words} | {counted[kind]:,} | {failed[kind]} |")
    print(f"| **All, in {time.perf_counter() - started:.0f} s** | {counted.total():,} | **{failed.total()}** |")
    print(f"\nIn {excused:,} cases the line leaves under 3 s for an instruction, and the advice warns of it.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
