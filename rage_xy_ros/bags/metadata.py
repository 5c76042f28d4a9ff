"""metadata.yaml. The data files say all that is needed to read a bag; this only tells if something is missing."""

from pathlib import Path
from typing import NamedTuple

import yaml

from rage_xy_ros.core import limits


class Metadata(NamedTuple):
    files: set[str]
    messages: int


def read_metadata(folder: Path) -> Metadata:
    """Raises ValueError, with what is wrong with the file."""
    try:
        with (folder / "metadata.yaml").open("rb") as file:
            raw = file.read(limits.BAG_METADATA_BYTES + 1)
    except FileNotFoundError:
        raise ValueError("is missing") from None
    except OSError as error:
        raise ValueError(f"cannot be read ({error.strerror})") from None
    if len(raw) > limits.BAG_METADATA_BYTES:
        raise ValueError(f"is larger than the limit of {limits.BAG_METADATA_BYTES >> 20} MiB")
    try:
        # This loader leaves every value as text, so no date or number can fail in it.
        facts = yaml.load(raw, yaml.BaseLoader)["rosbag2_bagfile_information"]
        return Metadata({Path(name).name for name in facts["relative_file_paths"]}, int(facts["message_count"]))
    except (yaml.YAMLError, RecursionError, KeyError, TypeError, ValueError):
        raise ValueError("is not as rosbag2 writes it") from None
