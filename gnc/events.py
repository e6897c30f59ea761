"""Events: structlog records stamped with simulation time, and held until they are collected."""

import json
import math
from collections import Counter
from typing import Any, Literal

import numpy as np
import structlog
from structlog.typing import EventDict, FilteringBoundLogger

from gnc.messages import Message
from gnc.numerics.arrays import NS_PER_S

Level = Literal["info", "warning", "error"]

REPEAT_LIMIT = 1000


class Event(Message):
    level: Level
    source: str
    event: str
    details: dict[str, Any]

    def record(self) -> dict[str, Any]:
        """One flat line of the event log."""
        head = {"time_s": self.time_s, "level": self.level, "source": self.source}
        head["event"] = self.event
        return head | {key: value for key, value in self.details.items() if key not in head}


class EventLog:
    """Hands out loggers and keeps what they emit. Each source's repeats are throttled."""

    def __init__(self) -> None:
        self.time_ns = 0
        self.waiting: list[Event] = []
        self._counts: Counter[tuple[str, str]] = Counter()

    def logger(self, source: str) -> FilteringBoundLogger:
        def keep(_logger: object, method: str, fields: EventDict) -> EventDict:
            self._keep(source, method, fields)
            raise structlog.DropEvent

        wrapper = structlog.make_filtering_bound_logger("info")
        logger: FilteringBoundLogger = wrapper(None, processors=[keep], context={})  # type: ignore[call-arg]
        return logger

    def drain(self) -> list[Event]:
        events, self.waiting = self.waiting, []
        return events

    def _keep(self, source: str, method: str, fields: EventDict) -> None:
        name = str(fields.pop("event", ""))
        level: Level = "info" if method == "info" else "warning" if "warn" in method else "error"
        self._counts[source, name] += 1
        if self._counts[source, name] > REPEAT_LIMIT + 1:
            return
        if self._counts[source, name] > REPEAT_LIMIT:
            after = f"{self.time_ns / NS_PER_S:g} s"
            fields = {
                "message": f"{name} came {REPEAT_LIMIT} times and is not logged after {after}"
            }
            name, level = "throttled", "warning"
        details = json.loads(json.dumps(fields, default=_plain), parse_constant=str)
        self.waiting.append(
            Event(time_ns=self.time_ns, level=level, source=source, event=name, details=details)
        )


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def describe_time(time_s: float) -> str:
    """Seconds, with days beside them where that is easier to read."""
    days = f" ({time_s / 86400:.6g} d)" if math.fabs(time_s) >= 86400 else ""
    return f"{time_s:.12g} s{days}"
