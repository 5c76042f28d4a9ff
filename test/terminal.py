"""A program in a real pseudo-terminal, and the screen that it draws there."""

import fcntl
import os
import pty
import signal
import struct
import subprocess
import termios
from contextlib import suppress

import pytest


class Terminal:
    def __init__(self, *command, columns=80, lines=24):
        pyte = pytest.importorskip("pyte")
        self._screen = pyte.Screen(columns, lines)
        self._stream = pyte.ByteStream(self._screen)
        self._ours, theirs = pty.openpty()
        os.set_blocking(self._ours, False)
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", lines, columns, 0, 0))
        environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
        environment["TERM"] = "xterm"
        self.process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment)
        os.close(theirs)

    def _read(self):
        with suppress(OSError):  # all has been read
            while data := os.read(self._ours, 65536):
                self._stream.feed(data)

    @property
    def text(self):
        self._read()
        return "\n".join(line.rstrip() for line in self._screen.display)

    def interrupt(self):
        """Gives the exit code."""
        self.process.send_signal(signal.SIGINT)
        self._read()
        return self.process.wait(20)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._ours)
