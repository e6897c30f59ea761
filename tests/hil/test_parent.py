import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from hil.parent import child_environment
from tests.support import ROOT

HANGS = """
import time
from hil.parent import exit_with_parent
exit_with_parent(lambda: print("tidied", flush=True))
print("watching", flush=True)
time.sleep(60)
"""
STARTS_IT = f"""
import subprocess, sys
from hil.parent import child_environment
subprocess.run([sys.executable, "-c", {HANGS!r}], env=child_environment())
"""


def test_a_hung_child_ends_with_its_killed_parent():
    command = [sys.executable, "-c", STARTS_IT]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "watching\n"
        parent.kill()
        with ThreadPoolExecutor() as threads:  # the pipe ends only when the child does
            assert threads.submit(parent.stdout.read).result(10) == "tidied\n"


def test_the_end_of_its_input_means_nothing_to_a_child():
    command, options = [sys.executable, "-c", HANGS], {"cwd": ROOT, "env": child_environment()}
    with pytest.raises(subprocess.TimeoutExpired):
        subprocess.run(command, input=b"", capture_output=True, timeout=0.7, **options)


def test_a_child_ends_if_its_parent_did_before_it_looked():
    tell = "from hil.parent import child_environment as e; print(e()['GNC_PARENT_PID'])"
    gone = subprocess.check_output([sys.executable, "-c", tell], cwd=ROOT, text=True).strip()
    options = {"cwd": ROOT, "env": child_environment() | {"GNC_PARENT_PID": gone}}
    assert b"tidied" in subprocess.check_output(
        [sys.executable, "-c", HANGS], timeout=10, **options
    )
