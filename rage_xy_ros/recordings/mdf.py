"""ASAM MDF: a table for each group of signals, and for each message among any raw CAN frames."""

from pathlib import Path
from typing import Any

import numpy as np

from rage_xy_ros.core.errors import UserError, one_line
from rage_xy_ros.core.extras import library
from rage_xy_ros.ingest.dbc import Dbc
from rage_xy_ros.recordings.can import read_frames
from rage_xy_ros.recordings.log import Table, check_cells, check_width

MAGICS = (b"MDF     ", b"UnFinMF ")
_BUS_EVENTS = ("CAN_", "LIN_")  # how the standard names the channels of raw frames


def read_mdf(path: Path, dbc: Dbc | None, warnings: list[str]) -> list[Table]:
    opened = library("asammdf", "an MDF file").MDF
    try:
        with opened(path, process_bus_logging=False) as mdf:
            check_width(path, sum(len(group.channels) for group in mdf.groups))
            check_cells(path, sum(len(group.channels) * group.channel_group.cycles_nr for group in mdf.groups))
            has_frames = "CAN_DataFrame" in mdf.channels_db
            tables = [table for number in range(len(mdf.groups)) if (table := _table(mdf, number))]
    except UserError:
        raise
    except Exception as error:  # corrupt bytes surface from the library as almost any exception
        raise UserError(f"{path}: is cut off or damaged ({one_line(error)[:150]}); copy it again") from None
    return tables + (read_frames(path, ".mf4", dbc, warnings) if has_frames and (dbc or not tables) else [])


def _table(mdf: Any, number: int) -> Table | None:
    channels = mdf.groups[number].channels
    if any(one.name.startswith(_BUS_EVENTS) and "Frame" in one.name for one in channels):
        return None
    wanted = [(None, number, place) for place in range(len(channels)) if place != mdf.masters_db.get(number)]
    signals = mdf.select(wanted, ignore_value2text_conversions=True)
    signals = [one for one in signals if one.samples.ndim == 1 and one.samples.dtype.kind in "biuf"]
    if not signals:
        return None
    values = np.column_stack([one.samples for one in signals]).astype(float)
    for column, signal in zip(values.T, signals, strict=True):
        if signal.invalidation_bits is not None:
            column[np.asarray(signal.invalidation_bits, bool)] = np.nan
    return Table(signals[0].timestamps, values, [one.name for one in signals], [one.unit for one in signals])
