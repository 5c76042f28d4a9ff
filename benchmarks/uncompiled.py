"""Running as on a machine where nothing has been compiled."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from unittest.mock import patch


@contextmanager
def uncompiled() -> Iterator[None]:
    """For the estimators and processes that are started meanwhile."""
    with TemporaryDirectory() as empty, patch.dict(os.environ, XDG_CACHE_HOME=empty):
        yield
