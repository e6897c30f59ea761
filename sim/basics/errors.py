"""Errors in what a user supplied."""

import difflib
from collections.abc import Iterable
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
