"""Saving what a node has estimated, so that the next start goes on from it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from time import monotonic
from typing import Generic, TypeVar

from rage_xy_ros.core.errors import UserError, one_line
from rage_xy_ros.core.health import Health

Content = TypeVar("Content")
_SAVE_EVERY_S = 5.0


class SavedFile(Generic[Content]):
    """An empty name saves nothing. A file that was refused is never written over."""

    def __init__(
        self, name: str, load: Callable[[Path], Content | None], save: Callable[[Path, Content], None], health: Health
    ) -> None:
        self._path = Path(name).expanduser() if name else None
        self._save = save
        self._health = health
        self._refusal = ""
        self._saved = monotonic()
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up the estimates
        self._pending: Future[None] | None = None
        self.restored: Content | None = None
        try:
            self.restored = load(self._path) if self._path and self._path.exists() else None
        except (UserError, OSError) as error:
            self._refusal = one_line(error)
            health.note("storage", "refused", self._refusal, None)

    @property
    def is_kept(self) -> bool:
        return self._path is not None

    def save(self, content: Content, at_once: bool = False) -> None:
        if self._pending and self._pending.done():
            if error := self._pending.exception():
                self._health.note("storage", "not_saved", one_line(error), None)
            self._pending = None
        if self._path is None or not (at_once or (self._pending is None and monotonic() - self._saved > _SAVE_EVERY_S)):
            return
        self._saved = monotonic()
        if self._refusal and self._path.exists():
            self._health.note("storage", "refused", self._refusal, None)
        else:
            self._refusal = ""
            self._pending = self._writer.submit(self._save, self._path, content)

    def close(self) -> None:
        """Wait until what was handed over is on the disk."""
        self._writer.shutdown()
