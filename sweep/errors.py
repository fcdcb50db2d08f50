"""Why a job was refused or stopped."""

import difflib
import re
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar

from solver.common.errors import BewleyError

_SLIP = 0.75  # difflib's ratio for one wrong letter in four
_RUN_TOGETHER = 0.9  # and for a slip in words that are also joined or split wrongly
_MOST_OFFERED, _MOST_LISTED = 3, 30  # names in one message: as guesses, and as choices


class SweepError(BewleyError):
    """The job could not be finished. What was solved is kept."""

    exit_status: ClassVar[int] = 1


class SpecError(SweepError, ValueError):
    """The spec, a file that it names, or an argument is wrong."""

    exit_status = 2


class StoreError(SweepError):
    """The store is not one, belongs to another spec, or is in use. Nothing in it was touched."""

    exit_status = 2


def with_source_line(error: BaseException) -> str:
    """An exception from a user's model in one line, with the file and line that raised it."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}:{frame.lineno})"


def suggestion(name: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest of `names`, or lists them."""
    choices = list(filter(None, names))
    if found := nearest(name, choices):
        return f"Did you mean {' or '.join(found)}?"
    more = f" and {len(choices) - _MOST_LISTED:,} more" if len(choices) > _MOST_LISTED else ""
    return f"Choose from {', '.join(choices[:_MOST_LISTED])}{more}." if choices else "Remove it."


def nearest(name: str, names: Iterable[str]) -> list[str]:
    """The `names` that `name` misspells, shortens or reorders. Shared letters, or one word of several, won't do."""
    words, scores = _words(name), {}
    for choice in names if words else ():
        theirs = _words(choice)
        if "".join(words) == "".join(theirs):
            scores[choice] = 2.0
        elif all(likeness := [max((_likeness(word, other) for other in theirs), default=0) for word in words]):
            scores[choice] = sum(likeness) / max(len(words), len(theirs))
        elif min(len(words), len(theirs)) == 1 and _likeness("".join(words), "".join(theirs)) >= _RUN_TOGETHER:
            scores[choice] = _RUN_TOGETHER
    best = max(scores.values(), default=0)
    return [choice for choice, score in scores.items() if score == best][:_MOST_OFFERED]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name[:200].casefold())


def _likeness(typed: str, word: str) -> float:
    """From 0 to 1, and 0 unless `typed` is a slip for `word`. A first letter seldom slips: eta is not beta."""
    if typed[:1] != word[:1]:
        return 0.0
    ratio = difflib.SequenceMatcher(None, typed, word).ratio()
    is_cut = len(typed) >= 3 and word.startswith(typed)
    return ratio if is_cut or sorted(typed) == sorted(word) or ratio >= _SLIP else 0.0
