"""Errors in what a user supplied."""

import difflib
import os
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Problem(NamedTuple):
    key: str
    message: str

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class InputError(ValueError):
    """Bad input. `problems` lists each key with what is wrong; `source` names the file."""

    def __init__(self, source: object, problems: str | Iterable[Problem]) -> None:
        self.source = str(source)
        self.problems = [Problem("", problems)] if isinstance(problems, str) else list(problems)
        super().__init__(self.source, self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return f"{self.source}: {self.problems[0]}"
        lines = [f"{self.source}: {len(self.problems)} problems"]
        return "\n  ".join([*lines, *map(str, self.problems)])


def suggest(word: str, valid: Iterable[str], most: int = 16) -> str:
    """The nearest valid word as a question, or else the valid words."""
    words = list(valid)
    close = difflib.get_close_matches(word[:100].lower(), words, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    if not words:
        return "there is none to choose from here"
    return "choose from " + ", ".join(words[:most]) + (", ..." if len(words) > most else "")


def quote(value: object, longest: int = 60) -> str:
    """A user's value, short and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= longest else text[: longest - 3] + "..."


def our_bug(error: BaseException) -> str:
    """An error that no input should cause, in one line, with where our code raised it.

    With GNC_TRACEBACK set, the error is raised again instead, for whoever is to mend it.
    """
    if os.environ.get("GNC_TRACEBACK"):
        raise error
    from gnc.errors import OUR_BUG  # importing `gnc` is slow, and `gnc --help` must not wait for it

    package = Path(__file__).parents[2]
    places = [
        f" ({path.relative_to(package).as_posix()}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        for name in ("gnc", "hil", "sim")
        if (path := Path(frame.filename)).is_relative_to(package / name)
    ]
    first_line = str(error).partition("\n")[0][:200]
    return f"{type(error).__name__}: {first_line}{''.join(places[-1:])}; {OUR_BUG}"
