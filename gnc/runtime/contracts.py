"""What the executive demands of a component's output, and how it words a failure."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import ValidationError

from gnc.components import Component
from gnc.context import Context
from gnc.errors import OUR_BUG, FlightError
from gnc.events import describe_time
from gnc.messages import Command, Estimate, Message, RelativeSetpoint
from gnc.numerics.sealing import RowError, Sealed
from gnc.runtime.plugins import explain, users_frames

_NAMES_SHOWN = 6
_SLIPS = (ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError)
_SEALING: tuple[type, ...] = (Estimate, Command, RelativeSetpoint)
_Kind = TypeVar("_Kind", bound=Message)


class ContractError(ValueError):
    """A valid message that does not fit this cycle."""


@cache
def may_have(kind: type[Message], name: str) -> bool:
    """Asking a message for what it lacks takes as long as a light cycle."""
    return (
        name in kind.model_fields
        or hasattr(kind, name)
        or kind.model_config.get("extra") == "allow"
    )


class Contract(Generic[_Kind]):
    """Checks what a message cannot check alone: its type, time, frame and number of rows."""

    def __init__(self, kinds: tuple[type[_Kind], ...], context: Context) -> None:
        commands, frame = kinds == (Command,), context.model.frame
        self._kinds, self._count = kinds, len(context.spacecraft)
        self._rows_field = "delta_v_mps" if commands else "relative"
        self._frames = (frame, "inertial") if commands else (frame,)
        self._optional_rows = ("covariance", "age_s", "surprise") if kinds == (Estimate,) else ()
        self._last_kind: type | None = None
        self._has_rows = False

    def check(self, message: Any, time_ns: int) -> _Kind:
        """The message, if it fits."""
        if type(message) is not self._last_kind:
            self._admit(type(message))
        fields = message.__dict__
        if fields["time_ns"] != time_ns:
            raise ContractError(f"its message is stamped {message.time_ns} ns, not {time_ns} ns")
        if not self._has_rows or (rows := getattr(message, self._rows_field, None)) is None:
            return message  # type: ignore[no-any-return]
        if type(getattr(rows, "base", None)) is not Sealed and issubclass(type(message), _SEALING):
            message = message.model_copy()  # validates a deep copy, which may have been changed
        if (frame := getattr(message, "frame", None)) not in self._frames:
            raise ContractError(f"its message is in the {frame} frame, not {self._frames[0]}")
        if len(rows) != self._count:
            raise ContractError(
                f"its message has the shape {np.shape(rows)}, but needs one row for each of "
                f"{self._count} spacecraft"
            )
        for name in self._optional_rows:
            if (own := fields[name]) is not None and len(own) != self._count:
                raise ContractError(f"its {name} needs one row for each spacecraft")
        return message  # type: ignore[no-any-return]

    def _admit(self, kind: type) -> None:
        if not issubclass(kind, self._kinds):
            wanted = " or ".join([each.__name__ for each in self._kinds])
            raise ContractError(f"it returned {kind.__name__}, not {wanted}")
        self._last_kind, self._has_rows = kind, may_have(kind, self._rows_field)


def diagnose(error: BaseException) -> tuple[str, list[int]]:
    """Why a component failed, and the rows at fault where those are known."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error")
        place = ".".join([error.title, *map(str, first["loc"])])
        return f"{place} {cause}" if cause else f"{place}: {first['msg']}", getattr(
            cause, "rows", []
        )
    if isinstance(error, RowError):
        return str(error), error.rows
    return str(error) if isinstance(error, ContractError) else explain(error), []


def failure(component: Component, error: BaseException, time_ns: int) -> FlightError:
    reason, rows = diagnose(error)
    fleet = component.context.spacecraft
    names = [fleet[row] for row in rows if row < len(fleet)] or fleet
    return FlightError(
        f"the {component.role} {component.name!r} failed for spacecraft {list_names(names)} "
        f"at t = {describe_time(time_ns / 1e9)}: {reason}{whose_fault(type(component), error)}"
    )


def whose_fault(cls: type[Component], error: BaseException) -> str:
    """Words to add where a built-in component has raised what only a slip in its code can."""
    ours = cls.__module__.startswith("gnc.") and not users_frames(error)
    return f"; {OUR_BUG}" if ours and isinstance(error, _SLIPS) else ""


def list_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
