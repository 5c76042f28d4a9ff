"""Decompression with a bound on what comes out."""

import bz2
import errno
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import lz4.frame
import zstandard

from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PIECE_BYTES = 1 << 18


class TooLargeError(ValueError):
    """Its text completes "a chunk ..." or "a message ..."."""

    def __init__(self) -> None:
        super().__init__(f"exceeds the limit of {limits.BAG_RECORD_BYTES >> 20} MiB")


def pieces(source: IO[bytes], method: str) -> Iterator[bytes]:
    """Ends quietly where the source is cut off, and raises ValueError where it is corrupt."""
    stream: Any
    if method == "zstd":
        stream = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
    elif method in ("lz4", "bz2"):
        stream = (lz4.frame if method == "lz4" else bz2).open(source)
    else:
        raise ValueError(f"unknown compression {method[:20]!r}")
    try:
        while piece := stream.read1(_PIECE_BYTES):
            yield piece
    except EOFError:
        return
    except (zstandard.ZstdError, RuntimeError, OSError) as error:
        raise ValueError(error) from None


def inflate(data: bytes, method: str) -> bytes:
    inflated = BytesIO()
    for piece in pieces(BytesIO(data), method):
        if inflated.tell() + len(piece) > limits.BAG_RECORD_BYTES:
            raise TooLargeError
        inflated.write(piece)
    return inflated.getvalue()


def unpack(file: Path, target: Path, magics: tuple[bytes, ...]) -> None:
    """Stops at once if what comes out starts with none of `magics`. What was unpacked before an error stays."""
    most = max(limits.BAG_RECORD_BYTES, limits.BAG_INFLATION * file.stat().st_size)
    try:
        with file.open("rb") as source, target.open("wb") as unpacked:
            for piece in pieces(source, "zstd"):
                if not unpacked.tell() and not any(magic.startswith(piece[: len(magic)]) for magic in magics):
                    return
                if unpacked.tell() > most:
                    cause = f"inflates past the limit of {limits.BAG_INFLATION} times its size"
                    raise UserError(f"{file}: {cause}; if it is a recording, unpack it with zstd -d")
                unpacked.write(piece)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise UserError(f"{file}: no room to unpack it in {target.parents[1]}; set TMPDIR to a larger disk") from None
