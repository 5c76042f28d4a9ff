"""Recordings in every shape, whole and damaged."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import zstandard
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from harness import eav24
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.types import known_types
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import until

STORAGES = pytest.mark.parametrize("storage", ["mcap", "sqlite3"])


@pytest.fixture(scope="module")
def messages(lap):
    return until(lap, 3)


def contents(path):
    before = {file: file.read_bytes() for file in path.parent.rglob("*") if file.is_file()}
    with Bag(path) as bag:
        found = [(topic, arrival) for topic, _, arrival in bag.messages(bag.topics)]
    assert before == {file: file.read_bytes() for file in path.parent.rglob("*") if file.is_file()}
    assert [arrival for _, arrival in found] == sorted(arrival for _, arrival in found)
    return sorted(found, key=lambda entry: entry[::-1]), bag


def expected(messages):
    return sorted(((topic, arrival) for topic, _, arrival in messages), key=lambda entry: entry[::-1])


def data_file(folder):
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


@STORAGES
def test_the_folder_the_file_and_the_metadata_all_name_the_bag(messages, tmp_path, storage):
    folder = write_bag(tmp_path / "plain", messages, storage).rename(tmp_path / "a #1?")
    for path in (folder, data_file(folder), folder / "metadata.yaml"):
        found, bag = contents(path)
        assert found == expected(messages)
        assert not bag.warnings
        assert sum(topic.count for topic in bag.topics.values()) == len(messages)


@STORAGES
def test_many_parts_without_metadata_come_in_time_order(messages, tmp_path, storage):
    (tmp_path / "bag").mkdir()
    for part in range(12):
        file = data_file(write_bag(tmp_path / f"part_{part}", messages[part::12], storage))
        file.rename(tmp_path / "bag" / file.name)
    found, bag = contents(tmp_path / "bag")
    assert found == expected(messages)
    assert "metadata.yaml is missing" in bag.warnings[0]


def compressed(path, messages, storage, mode):
    store = known_types()
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        kinds = {topic: message.__msgtype__ for topic, message, _ in messages}
        connections = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()}
        for topic, message, arrival in messages:
            writer.write(connections[topic], arrival, store.serialize_cdr(message, kinds[topic]))
    return path


@pytest.mark.parametrize(
    ("storage", "mode"), [("sqlite3", "FILE"), ("sqlite3", "MESSAGE"), ("mcap", "FILE"), ("mcap", "STORAGE")]
)
def test_zstd(messages, tmp_path, storage, mode):
    assert contents(compressed(tmp_path / "bag", messages, storage, mode))[0] == expected(messages)


@pytest.mark.parametrize("form", ["mcap", "sqlite3", "chunks", "file"])
@pytest.mark.parametrize("share", [0.3, 0.62, 0.9])
def test_a_cut_off_file_gives_all_that_is_readable(messages, tmp_path, form, share):
    folder = tmp_path / "bag"
    if form == "chunks":
        compressed(folder, messages, "mcap", "STORAGE")
    else:
        write_bag(folder, messages, form.replace("file", "mcap"))
    file = data_file(folder)
    data = file.read_bytes()
    if form == "file":
        file.unlink()
        file = file.with_suffix(".mcap.zstd")
        data = zstandard.compress(data)
    file.write_bytes(data[: int(share * len(data))])
    found, bag = contents(folder)
    assert set(found) <= set(expected(messages))
    assert found[-1][1] <= messages[len(found)][2]
    assert len(found) > (share - (0.04 if form == "mcap" else 0.12)) * len(messages)
    assert any("cut off" in warning for warning in bag.warnings)


def test_rows_left_in_the_journal_by_a_power_cut_are_read(messages, tmp_path):
    file = data_file(write_bag(tmp_path / "live", messages, "sqlite3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.execute(
                "INSERT INTO messages SELECT id + 1e6, topic_id, timestamp + 5000000000, data FROM messages"
            )
        shutil.copytree(file.parent, tmp_path / "cut" / "bag")
    assert len(contents(tmp_path / "cut" / "bag")[0]) == 2 * len(messages)


def test_without_definitions_known_types_are_read_and_others_are_named(tmp_path, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    folder = write_bag(tmp_path / "bags" / "bag", eav24.record(Scenario(duration_s=0.5)), "sqlite3", eav24.store())
    with closing(sqlite3.connect(data_file(folder))) as database, database:
        database.execute("DROP TABLE message_definitions")
    found, bag = contents(folder)
    assert "/sensor/radar_front/points" in dict(found)
    assert "/vectornav/raw/imu" not in dict(found)
    assert any("does not define vectornav_msgs/msg/ImuGroup" in warning for warning in bag.warnings)
    installed = tmp_path / "share" / "vectornav_msgs" / "msg"
    installed.mkdir(parents=True)
    (installed / "ImuGroup.msg").write_text(
        "std_msgs/Header header\ngeometry_msgs/Vector3 accel\ngeometry_msgs/Vector3 angularrate"
    )
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert "/vectornav/raw/imu" in dict(contents(folder)[0])


def test_an_empty_last_part_is_skipped_and_no_bag_at_all_is_refused(messages, tmp_path):
    folder = write_bag(tmp_path / "bag", messages)
    (folder / "bag_1.mcap").touch()
    found, bag = contents(folder)
    assert found == expected(messages)
    assert "bag_1.mcap is empty" in bag.warnings[0]
    for path, words in ((tmp_path / "none", "no such bag"), (tmp_path, "holds no"), (folder / "bag_1.mcap", "empty")):
        with pytest.raises(UserError, match=words):
            Bag(path)
