"""Rows of samples in, with where they were driven; the tyres on the road here out."""

from collections import deque

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import Array
from rage_xy_ros.estimator.grip.blocks import ROW_S, ROWS, SAMPLE
from rage_xy_ros.estimator.grip.filter import GripFilter
from rage_xy_ros.estimator.grip.route import Whereabouts

ROW = (*SAMPLE, *Whereabouts._fields)  # the samples are of the window's oldest nodes, and the rest of its newest


def steps_per_row(profile: Profile) -> int:
    return max(round(ROW_S / profile.estimator.step_s), 1)


class GripTracker:
    def __init__(self, profile: Profile) -> None:
        row_s = steps_per_row(profile) * profile.estimator.step_s
        self.filter = GripFilter(profile, row_s)
        self.road = self.filter.road
        self.route = self.filter.road.route
        # Back to the middle of the block that leaves the window.
        self._passed = deque[tuple[int | None, float]](maxlen=round(profile.estimator.window_s / row_s) + ROWS)
        self._count = 0

    def add(self, row: Array) -> bool:
        """Returns whether the row ends a block."""
        where = Whereabouts._make(row[len(SAMPLE) :].tolist())
        rows = self.filter.rows
        self.route.advance(where)
        self.road.lay_cells()
        self._passed.append((self.route.cell, where.distance))
        rows[:] = np.vstack((rows[1:], row[: len(SAMPLE)]))
        self._count += 1
        if self._count % ROWS:
            return False
        self.filter.update(self.settled_cell, where.distance - self._passed[-min(ROWS + 1, len(self._passed))][1])
        return True

    @property
    def settled_cell(self) -> int | None:
        return self.kept(self._passed[0][0])

    def kept(self, cell: int | None) -> int | None:
        return cell if cell is not None and self.route.first <= cell < self.route.end else None

    @property
    def published(self) -> list[float]:
        return self.filter.published(self.route.cell)
