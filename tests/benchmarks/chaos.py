"""A long chaos run: python -m tests.benchmarks.chaos [--faults 1000] [--seed 1]"""

import argparse
import logging
import statistics
import tempfile
import time
from pathlib import Path

from tests.support.chaos import DLI, run_chaos
from tests.support.virtual_time import run_virtually


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.disable()
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        verdict = run_virtually(run_chaos(Path(folder), seed=options.seed, faults=options.faults))
    print(", ".join(f"{count} {name}" for name, count in verdict.faults.most_common()))
    print(f"{verdict.faults.total()} faults in {time.process_time() - started:.0f} s of CPU time")
    if days := [(counted, real) for *_, counted, real in verdict.days if real > 1]:  # not the hour before the first
        errors = [abs(counted / real - 1) for counted, real in days]
        met = sum(real >= 0.98 * DLI for _, real in days)
        print(
            f"{len(days)} area-days: {met} really got 98 % of the target, the worst {min(r for _, r in days) / DLI:.0%}"
        )
        print(f"the counted DLI was off by {statistics.median(errors):.1%} in the median, at most {max(errors):.1%}")
    print(f"{len(verdict.violations)} violations", *verdict.violations[:20], sep="\n")
    raise SystemExit(bool(verdict.violations))


if __name__ == "__main__":
    main()
