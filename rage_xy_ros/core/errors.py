"""Errors that a user can fix."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class UserError(Exception):
    """Bad input. Its text is one line that names the cause and the fix."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """A hint that names the closest choice, or all of them if none is close."""
    known = sorted(choices)
    close = get_close_matches(word, known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from: {', '.join(known)}"


def one_line(error: BaseException) -> str:
    """What to tell the user about an expected failure."""
    if isinstance(error, MemoryError):
        return "out of memory; raise the process's limit, or record the bag with smaller chunks"
    if isinstance(error, OSError) and error.filename:
        fix = "make room on the disk" if error.errno in _NO_ROOM else "check the path and its permissions"
        return f"{error.filename}: {error.strerror}; {fix}"
    return " ".join(str(error).split())
