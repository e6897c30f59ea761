"""Bundled flights, as they are now and as an earlier commit flew them. It needs a git checkout.

Arguments name other scenarios to fly.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

COMMIT, REPEATS = "ef1af66", 5
FLIGHTS = "fault-recovery", "two-satellite-transfer-realistic", "halo-station-keeping"
HERE = Path(__file__).parent


def install_release(folder):
    archive, site = folder / "release.tar", folder / "site"
    subprocess.run(["git", "archive", "-o", archive, COMMIT], cwd=HERE.parent, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", site, archive], check=True)
    return site


def pilot(**environment):
    """A process that stays warm between flights."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, HERE / "flights.py"]
    return subprocess.Popen(command, env=os.environ | environment, **pipes)


def fly(process, name):
    print(name, file=process.stdin, flush=True)
    return [float(word) for word in process.stdout.readline().split()]


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        pilot(PYTHONPATH=str(install_release(Path(folder)))) as release,
        pilot() as present,
    ):
        print(f"{'flight':34}{COMMIT:>10}       now   speed   delta-v then and now")
        for name in sys.argv[1:] or FLIGHTS:
            flown = [[fly(release, name), fly(present, name)] for _ in range(1 + REPEATS)]
            (then_s, then_mps), (now_s, now_mps) = np.min(flown, axis=0)
            times = f"{then_s:8.2f} s{now_s:8.2f} s{then_s / now_s:7.1f}x"
            print(f"{name:34}{times}   {then_mps:.4g} and {now_mps:.4g} m/s")


if __name__ == "__main__":
    main()
