"""How long commands keep their user waiting, beside a Python that only imports the libraries."""

import os
import subprocess
import sys
import tempfile
import time

LIBRARIES = "import numba, numpy, pint, plotly, pyarrow.parquet, pydantic, scipy.linalg, typer"
RUN = "-m", "sim", "run", "halo-formation"
CAMPAIGN = "-m", "sim", "campaign", "halo-formation-realistic", "--workers", "2"


def seconds_for(arguments, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "GNC_CACHE": cache}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as cache:
        imports_s = min(seconds_for(("-c", LIBRARIES), cache) for _ in range(5))
        waits_s = {
            "importing the libraries": imports_s,
            "a first run": seconds_for(RUN, cache),
            "a warm run": min(seconds_for(RUN, cache) for _ in range(5)),
            "a first campaign": seconds_for(CAMPAIGN, cache),
            "a warm campaign": seconds_for(CAMPAIGN, cache),
        }
    for title, wait_s in waits_s.items():
        print(f"{title:24}{wait_s:6.1f} s{wait_s / imports_s:7.1f} times the imports")


if __name__ == "__main__":
    main()
