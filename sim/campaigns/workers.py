"""Where cases fly. On this machine or a cluster, each is in a child that can be killed."""

import json
import queue
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from typing import Any

from hil.parent import child_environment
from sim.basics.errors import InputError
from sim.results.layout import versions

Outcome = dict[str, Any]
Submit = Callable[[int], Future[Outcome]]
Pool = AbstractContextManager[tuple[Submit, Callable[[], int]]]
"""Gives a way to start a case, and one to ask how many can fly at once."""

_START_TIMEOUT_S, _CLUSTER_TIMEOUT_S, _GRACE_S = 600.0, 30.0, 1.0
_ADVICE = "install the same release of formation-gnc on every machine, and run this again"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkersLostError(RuntimeError):
    """No case is to blame, so the campaign stops and can be resumed."""


class _Child:
    def __init__(self, job: str) -> None:
        self.job, self._folder = job, tempfile.mkdtemp(prefix="gnc-")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sim.campaigns.child", self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=child_environment() | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the campaign
        )
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._timeout_s: float | None = None
        threading.Thread(target=self._listen, daemon=True).start()

    def fly(self, number: int) -> Outcome:
        if self._timeout_s is None:
            greeting = self._ask(self.job, _START_TIMEOUT_S)
            if greeting:
                raise WorkersLostError(
                    f"a worker cannot start: {greeting.get('refusal', greeting)}"
                )
            self._timeout_s = json.loads(self.job)["timeout_s"]
        return self._ask(str(number), self._timeout_s)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _ask(self, request: str, timeout_s: float | None) -> Outcome:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            self._process.stdin.write(request.encode() + b"\n")
            self._process.stdin.flush()
        try:
            while (line := self._lines.get(timeout=timeout_s)).endswith(b"\n"):
                if (outcome := json.loads(line)) is not None:
                    return dict(outcome)
        except queue.Empty:
            self.stop()
            reason = f"it made no progress for {timeout_s:g} s (campaign.timeout)"
            return {"status": "hung", "reason": reason}
        with suppress(subprocess.TimeoutExpired):  # for its own exit code
            self._process.wait(_GRACE_S)
        self.stop()
        return {
            "status": "crashed",
            "reason": f"its process ended with code {self._process.returncode}",
        }

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._lines.put(line)
        self._lines.put(b"")


_children: dict[int, _Child] = {}


def fly(job: str, number: int, release: str) -> Outcome:
    """Each thread keeps its child from case to case, since starting one takes seconds.

    The campaign's release is checked here, since a worker may join a cluster at any time.
    """
    thread = threading.get_ident()
    child = _children.get(thread)
    if child is None or child.job != job or not child.alive:
        if (own := version("formation-gnc")) != release:
            raise WorkersLostError(
                f"a worker on {socket.gethostname()} has release {own}, and the campaign "
                f"{release}; {_ADVICE}"
            )
        if child is not None:
            child.stop()
        child = _children[thread] = _Child(job)
    return child.fly(number)


def dismiss(job: str) -> None:
    for thread, child in list(_children.items()):
        if child.job == job:
            _children.pop(thread).stop()


@contextmanager
def local_pool(job: str, workers: int) -> Iterator[tuple[Submit, Callable[[], int]]]:
    threads, release = ThreadPoolExecutor(workers), versions()["formation-gnc"]
    try:
        yield (lambda number: threads.submit(fly, job, number, release)), lambda: workers
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        dismiss(job)
        threads.shutdown()
        dismiss(job)


@contextmanager
def cluster_pool(job: str, address: str) -> Iterator[tuple[Submit, Callable[[], int]]]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler", 'needs: pip install "formation-gnc[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "--scheduler", f"no Dask scheduler answers at {address}: {error}"
        ) from None

    def width() -> int:
        try:
            if client.status != "running":
                raise OSError("the connection is lost")
            client.wait_for_workers(1, _CLUSTER_TIMEOUT_S)
            return int(sum(client.nthreads().values()))
        except (OSError, TimeoutError) as error:
            raise WorkersLostError(f"the cluster at {address} cannot fly cases: {error}") from None

    with client:
        executor, release = client.get_executor(pure=False), versions()["formation-gnc"]
        try:
            yield (lambda number: executor.submit(fly, job, number, release)), width
        finally:
            executor.shutdown(wait=False)
            with suppress(Exception):  # a cluster that has gone needs no tidying
                client.run(dismiss, job)


def outcomes(pool: Pool, numbers: Iterable[int]) -> Generator[tuple[int, Outcome]]:
    """As they arrive. Only a few cases are ever waiting, so memory does not grow with the rest."""
    waiting, numbers = dict[Future[Outcome], int](), iter(numbers)
    with pool as (submit, width):
        while True:
            for number in islice(numbers, max(0, 2 * width() - len(waiting))):
                waiting[submit(number)] = number
            if not waiting:
                return
            for future in wait(waiting, 1.0, FIRST_COMPLETED).done:
                number = waiting.pop(future)
                try:
                    outcome = future.result()
                except WorkersLostError:
                    raise
                except Exception as error:
                    # A worker whose `fly` is missing, or takes other arguments, cannot say so.
                    foreign = isinstance(error, ImportError | AttributeError | TypeError)
                    reason = f"case {number} was lost: {error!r}" + f"; {_ADVICE}" * foreign
                    raise WorkersLostError(reason) from error
                yield number, outcome
