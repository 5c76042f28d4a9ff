"""`rage-xy report` with several runs: their laps in one view, their tyres, and what differs between their profiles."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rage_xy_ros.config.loader import describe
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.tools.offline.folder import COMPARISON, claim
from rage_xy_ros.tools.report.data import Results, load_results
from rage_xy_ros.tools.report.html import Row, flagged, plot, table, write_page
from rage_xy_ros.tools.report.lap_view import Entry, lap_view
from rage_xy_ros.tools.report.laps import aligned, best_lap, find_laps
from rage_xy_ros.tools.report.page import facts
from rage_xy_ros.tools.report.timeline import COLOURS, shade
from rage_xy_ros.tools.report.tires import compared_curves

_SAME_TRACK = 0.03  # share by which two laps' lengths may differ


def write_comparison(folders: Sequence[Path]) -> Path:
    """It goes into the first folder, whose best lap is the reference."""
    runs = dict(zip(run_names(folders), map(load_results, folders), strict=True))
    claim(folders[0], COMPARISON)
    colours = {name: shade(COLOURS[k % len(COLOURS)], k // len(COLOURS)) for k, name in enumerate(runs)}
    entries: list[Entry] = []
    for (name, results), folder in zip(runs.items(), folders, strict=True):
        if not (laps := find_laps(results)):
            raise UserError(f"{folder}: the car did not move, so there is nothing to compare; name another run")
        laps = [replace(lap, title=f"{name}, {lap.title.lower()}") for lap in laps]
        laps = aligned(laps, next(one.lap for one in entries if one.is_best)) if entries else laps
        best = best_lap(laps)
        others = iter(range(1, len(laps)))
        for lap in laps:
            entries.append(
                Entry(lap, shade(colours[name], 0 if lap is best else next(others)), lap is best, lap is best)
            )
    bests = [one.lap for one in entries if one.is_best]
    lengths = [lap.metres[-1] for lap in bests if lap.whole]
    unlike = bool(lengths and max(lengths) / min(lengths) - 1 > _SAME_TRACK)
    body = [
        table(("Run", "Recording", ""), ((name, one.name, facts(one)) for name, one in runs.items())),
        f"<p>{flagged('These laps differ in length. Are they of one track?')}</p>" * unlike,
        lap_view(entries, bests[0]),
        "<h2>What differs between the profiles</h2>",
        table(("Key", *runs), _differences(runs)) or "<p>Nothing.</p>",
        "<h2>Tyres</h2>",
        plot(compared_curves(runs, colours), "tires"),
    ]
    return write_page(folders[0] / COMPARISON, " against ".join(runs), "", "\n".join(body))


def run_names(folders: Sequence[Path]) -> list[str]:
    """Each folder's name; or, where two have the same, as much of their paths as differs."""
    paths = [folder.resolve() for folder in folders]
    names = [path.name for path in paths]
    if len(set(names)) < len(set(paths)):
        shared = os.path.commonpath([path.parent for path in paths])
        is_same = len(set(names)) == 1
        names = [str((path.parent if is_same else path).relative_to(shared)) for path in paths]
    return [f"{name} ({names[:k].count(name) + 1})" if name in names[:k] else name for k, name in enumerate(names)]


def _differences(runs: Mapping[str, Results]) -> Iterator[Row]:
    settings = [{key: str(value) for key, value, _ in describe(results.profile)} for results in runs.values()]
    for key in dict.fromkeys(key for one in settings for key in one):
        if len(set(values := [one.get(key, "-") for one in settings])) > 1:
            yield key, *values
