"""File operations that fail for a moment on some disks, and work when tried again."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # seconds; a virus scanner lets go of a file within about one


def retried(operation: Callable[[], _Result]) -> _Result:
    """Windows denies a rename while a reader has the file open, and NFS fails a read of a file just replaced."""
    for pause in _PAUSES:
        try:
            return operation()
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.ESTALE:
                raise
        time.sleep(pause)
    return operation()
