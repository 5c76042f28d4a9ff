"""A results folder: which of its files are ours, and how a new run takes their place without touching any other."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import sync

ESTIMATES = "estimates.csv"
SMOOTHED = "smoothed.csv"
REFERENCE = "reference.csv"
SOURCES = "sources.csv"
TIRE_SAMPLES = "tire_samples.csv"
LEARNED_TIRES = "learned_tires.json"
PROFILE = "profile.yaml"
SUMMARY = "summary.json"
REPORT = "report.html"
COMPARISON = "comparison.html"
OUTPUT_BAG = "outputs"
TIRE_FILES = {"f": "front.tir", "r": "rear.tir"}
GRIP = "grip.csv"
TPA_MAP = "grip_tpamap.csv"
TPA_DATA = "grip_tpadata.json"
GGV = "ggv.csv"
MACHINES = "ax_max_machines.csv"
CORNERS = "corners.csv"
SIGNED = "Written by rage-xy export"  # in a comment of each that can have one
_STAGE = ".rage-xy-unfinished"
_HEAD_BYTES = 65_536  # holds a whole profile

# A name proves nothing, since teams have a profile.yaml and a reference.csv of their own. So each has its signature.
_OF_ESTIMATES = rb"stamp_ns\W+status\W+lateral_status"
_OF_A_RUN = {
    SUMMARY: rb'"written_by": "rage_xy_ros ',
    ESTIMATES: _OF_ESTIMATES,
    SMOOTHED: _OF_ESTIMATES,
    REFERENCE: rb"\Astamp_ns,vx,vy,yaw_rate,fy_f,fy_r,fx_rl,fx_rr\n",
    SOURCES: rb"\Astamp_ns,source,innovation_rms",
    TIRE_SAMPLES: rb"stamp_ns\W+lap\W+usable",
    LEARNED_TIRES: rb'\A\{\n "format_version": \d+,\n "front": \[',
    PROFILE: rb"\A/\*\*:\n  ros__parameters:\n    format_version: \d+\n    vehicle:[^#]*\Z",
}
_OF_ITS_BAG = {
    f"{OUTPUT_BAG}/metadata.yaml": rb"(?s)path: outputs\.(mcap|db3).*name: /rage_xy/",
    f"{OUTPUT_BAG}/outputs.mcap": rb"\A(\x89MCAP|\Z)",
    f"{OUTPUT_BAG}/outputs.db3": rb"\ASQLite format 3",
    f"{OUTPUT_BAG}/outputs.db3-journal": rb"",
}
_EXPORTS = {"mat": rb"\AMATLAB 5.0 MAT-file Platform", "parquet": rb"\APAR1", "mf4": rb"\AMDF +4\.10 +amdf"}
_DERIVED = dict.fromkeys((REPORT, COMPARISON), rb"<title>RAGE-XY: ") | {
    f"{Path(table).stem}.{kind}": signature for table in (ESTIMATES, SMOOTHED) for kind, signature in _EXPORTS.items()
}
_DERIVED |= dict.fromkeys((*TIRE_FILES.values(), TPA_MAP, GGV, MACHINES), SIGNED.encode())
_DERIVED |= {GRIP: rb"\Adistance,x,y,grip,grip_std[,\n]", TPA_DATA: rb'\A\{\n "0": \[\n'}
_DERIVED |= {CORNERS: rb"\Acorner,lap,mark,side,apex_m,"}
_SIGNATURES = _OF_A_RUN | _OF_ITS_BAG | _DERIVED


def _is_signed(folder: Path, name: str) -> bool:
    if not (folder / name).is_file():
        return False
    with (folder / name).open("rb") as file:
        return bool(re.search(_SIGNATURES[name], file.read(_HEAD_BYTES)))


def _ours(folder: Path) -> list[str]:
    """The names of an earlier run's files, and of those made from it. The summary comes first."""
    signed = [name for name in _SIGNATURES if _is_signed(folder, name)]
    return signed if SUMMARY in signed or ESTIMATES in signed else []


def claim(folder: Path, *names: str) -> None:
    """Refuse if a file of the user's has one of these names."""
    ours = _ours(folder)
    for name in names:
        if (folder / name).exists() and name not in ours:
            raise UserError(f"{folder / name}: is not as rage-xy wrote it, so it is not replaced; move it away")


def check_folder(folder: Path, bag: Path, overwrite: bool, with_bag: bool) -> None:
    inside = folder.resolve()
    source = bag.resolve()
    if inside == source or source in inside.parents or inside / OUTPUT_BAG in (source, *source.parents):
        raise UserError(f"{folder}: the results would mix with the bag; choose another --out")
    claim(folder, *_OF_A_RUN, *(_OF_ITS_BAG if with_bag else ()))
    if not overwrite and _ours(folder):
        raise UserError(f"{folder}: already holds results; choose another --out, or pass --overwrite")


class Destination:
    """Where a run writes. Earlier results stay whole until the new ones are, so those are staged beside them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.replaces = bool(_ours(folder))
        self.path = folder / _STAGE if self.replaces or (folder / OUTPUT_BAG).exists() else folder

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A run that fails leaves nothing of its own behind."""
        shutil.rmtree(self._folder / _STAGE, ignore_errors=True)  # a killed run's
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            yield
        except BaseException as error:
            _remove(self.path, [name for name in _OF_A_RUN | _OF_ITS_BAG if (self.path / name).exists()])
            if isinstance(error, OSError) and error.filename:
                error.filename = str(error.filename).replace(f"{_STAGE}/", "")
            raise
        finally:
            shutil.rmtree(self._folder / _STAGE, ignore_errors=True)

    def commit(self) -> None:
        """The summary goes first and comes last, so that a mixture never passes for a finished run."""
        if self.path == self._folder:
            return
        sync(self.path)
        _remove(self._folder, _ours(self._folder))
        for name in reversed(_OF_A_RUN | _OF_ITS_BAG):
            if (self.path / name).exists():
                (self._folder / name).parent.mkdir(exist_ok=True)
                (self.path / name).replace(self._folder / name)


def _remove(folder: Path, names: list[str]) -> None:
    for name in names:
        (folder / name).unlink()
    with suppress(OSError):  # it holds files of the user's
        (folder / OUTPUT_BAG).rmdir()
