"""CAN frames as rows of channels, by a DBC file."""

from collections import Counter
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError, one_line
from rage_xy_ros.core.extras import library
from rage_xy_ros.ingest.channels import Row, folded

_ID_BITS = 0x1FFFFFFF  # some drivers leave SocketCAN's flags above them


class Layout(NamedTuple):
    """Of one frame's signals."""

    message: Any
    units: dict[str, str]  # by channel name
    places: dict[str, int]


class Dbc:
    """A channel has its signal's name, or MESSAGE.SIGNAL where several messages share that."""

    def __init__(self, path: Path) -> None:
        if path.stat().st_size > limits.DBC_BYTES:
            raise UserError(f"{path}: is larger than {limits.DBC_BYTES >> 20} MiB; keep only the car's own messages")
        self._cantools = library("cantools", "a DBC file").database
        try:
            text = path.read_text("utf-8-sig", errors="replace")
            messages = self._cantools.load_string(text, "dbc", strict=False).messages
        except self._cantools.Error as error:
            raise UserError(f"{path}: is no DBC file ({one_line(error)[:150]}); save it as one, in UTF-8") from None
        uses = Counter(folded(signal.name) for message in messages for signal in message.signals)
        self.layouts: dict[int, Layout] = {}
        for message in messages:
            units = {
                f"{message.name}." * (uses[folded(one.name)] > 1) + one.name: one.unit or "" for one in message.signals
            }
            places = {folded(name): place for place, name in enumerate(units)}
            self.layouts[message.frame_id] = Layout(message, units, places)

    @property
    def channels(self) -> list[str]:
        return [name for layout in self.layouts.values() for name in layout.units]

    def decode(self, frame_id: int, data: bytes) -> Row | None:
        """None for a frame that it does not define, or that is too short."""
        if (layout := self.layouts.get(frame_id & _ID_BITS)) is None:
            return None
        try:
            values = layout.message.decode(data, decode_choices=False)
        except self._cantools.DecodeError:
            return None
        return Row(layout.places, [float(values.get(signal.name, nan)) for signal in layout.message.signals])

    def read(self, frame: Any) -> Row | None:
        """Of a can_msgs/Frame."""
        if getattr(frame, "is_error", False) or getattr(frame, "is_rtr", False):
            return None
        return self.decode(frame.id, bytes(frame.data)[: frame.dlc])
