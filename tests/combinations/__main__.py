"""Checks fresh draws of features: python -m tests.combinations WORD"""

import argparse
import itertools
import os
import tempfile
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tomli_w

from tests.combinations.checks import check
from tests.combinations.features import draws, pairs_in, possible_pairs
from tests.combinations.scenarios import scenario


def checked(number, choice, seed, keep):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(keep, str(number)) if keep else Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "draw.toml").write_text(tomli_w.dumps(scenario(choice, seed, folder)))
        try:
            warnings.simplefilter("error")
            return check(choice, seed, folder)
        except Exception:
            print(f"draw {number} went wrong: {choice}\n{traceback.format_exc(-2)}", flush=True)
            return Counter(["WRONG"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", help="any word, which seeds the draws")
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--only", type=int, nargs="+", help="check only the draws of these numbers")
    parser.add_argument("--keep", help="a folder in which to keep each scenario and its run")
    options = parser.parse_args()
    os.environ |= {"GNC_TRACEBACK": "1", "OPENBLAS_NUM_THREADS": "1"}
    drawn = list(enumerate(itertools.islice(draws(options.word), options.draws)))
    drawn = [each for each in drawn if not options.only or each[0] in options.only]
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(checked, number, *draw, options.keep) for number, draw in drawn]
        counts = sum((job.result() for job in jobs), Counter())
    covered = set().union(*(pairs_in(choice) for _, (choice, _) in drawn))
    print(f"{len(drawn)} draws covered {len(covered)} of {len(possible_pairs())} pairs of features")
    for name, count in sorted(counts.items()):
        print(f"{count:6}  {name}")
    raise SystemExit(counts["WRONG"] > 0)


if __name__ == "__main__":
    main()
