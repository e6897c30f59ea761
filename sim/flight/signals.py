"""Lets Ctrl-C end a run with a whole folder."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hil import pacing
from sim.flight.loop import Loop


@contextmanager
def stopping_on_signals(loop: Loop, clock: pacing.Clock) -> Iterator[None]:
    """The first signal stops the loop between instants. A second breaks out of a hung plugin."""

    def stop(number: int, _frame: object) -> None:
        if loop.stop_reason:
            raise KeyboardInterrupt
        loop.stop_reason = "interrupted" if number == signal.SIGINT else "terminated"
        clock.cancelled = True

    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    previous = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
