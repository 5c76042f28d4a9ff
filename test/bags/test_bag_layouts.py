"""Every valid layout gives the same messages, and no file takes more than its share of the machine."""

import json
import resource
import struct
import subprocess
import sys
from io import BytesIO

import lz4.frame
import numpy as np
import pytest
import zstandard
from mcap.data_stream import RecordBuilder
from mcap.records import Chunk
from mcap.writer import CompressionType, IndexType, Writer
from rosbags import rosbag1
from rosbags.convert import convert

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.writer import BagWriter, write_bag
from rage_xy_ros.core import limits
from rage_xy_ros.core.samples import SECOND
from support import read_rows, until


@pytest.fixture(scope="module")
def original(lap, tmp_path_factory):
    with Bag(write_bag(tmp_path_factory.mktemp("layouts") / "bag", until(lap, 3))) as bag:
        return bag, list(bag.records(bag.topics))


def write_mcap(path, topics, records, foreign=None, **options):
    with path.open("wb") as file:
        writer = Writer(file, **{"chunk_size": 50_000} | options)
        channels = {}
        writer.start("ros2", "")
        if foreign:
            schema = writer.register_schema("other.Thing", foreign[0], b"\xff\xfe")
            writer.add_message(writer.register_channel("/other", foreign[1], schema), records[0][0], b"{}", 0)
        for arrival, name, data in records:
            if name not in channels:
                schema = writer.register_schema(topics[name].type, "ros2msg", topics[name].definition.encode())
                channels[name] = writer.register_channel(name, "cdr", schema)
            writer.add_message(channels[name], arrival, data, arrival)
        writer.finish()
    return path


def read_back(path, topics):
    with Bag(path) as bag:
        return list(bag.records(topics)), bag.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"index_types": IndexType.CHUNK},
        {"index_types": IndexType.NONE},
        {"repeat_schemas": False},
        {"repeat_channels": False},
        {"use_statistics": False},
        {"use_chunking": False},
        {"compression": CompressionType.LZ4},
        {"foreign": ("unknown", "cdr")},
        {"foreign": ("jsonschema", "json")},
        {"foreign": ("protobuf", "protobuf")},
    ],
    ids=str,
)
def test_every_mcap_layout(original, tmp_path, options):
    bag, records = original
    assert read_back(write_mcap(tmp_path / "a.mcap", bag.topics, records, **options), bag.topics) == (records, [])


@pytest.mark.parametrize("options", [{"use_chunking": False}, {}, {"chunk_size": 10**8}, None], ids=str)
def test_a_recorders_clock_that_is_set_back_keeps_the_order_of_writing(original, tmp_path, options):
    bag, records = original
    stepped = [(arrival - SECOND * (i > len(records) / 2), *rest) for i, (arrival, *rest) in enumerate(records)]
    if options is None:
        with BagWriter(path := tmp_path / "bag", "sqlite3") as writer:
            for arrival, name, data in stepped:
                writer.write_raw(name, bag.topics[name].type, data, arrival)
    else:
        path = write_mcap(tmp_path / "a.mcap", bag.topics, stepped, **options)
    assert read_back(path, bag.topics) == (stepped, [])


@pytest.mark.parametrize("how", ["topic by topic", "shuffled"])
def test_a_file_written_in_another_order_comes_in_time_order(original, tmp_path, how):
    bag, records = original
    written = [records[i] for i in np.random.default_rng(0).permutation(len(records))]
    if how == "topic by topic":
        written = sorted(records, key=lambda record: record[1])
    found, warnings = read_back(write_mcap(tmp_path / "a.mcap", bag.topics, written), bag.topics)
    assert [record[0] for record in found] == [record[0] for record in records]
    assert sorted(found) == sorted(records)
    assert not warnings


@pytest.mark.parametrize("compression", [None, "lz4"])
def test_a_ros1_bag_gives_the_same_rows(original, rage_xy, tmp_path, compression):
    bag, _ = original
    convert([bag.path], tmp_path / "a.bag", "sqlite3", 8, compression, "file", None, None, (), (), (), ())
    for source, out in ((bag.path, "two"), (tmp_path / "a.bag", "one")):
        code, printed = rage_xy("run", source, "--config", "simulator", "--out", tmp_path / out)
        assert code == 0
        assert "warning" not in printed.out
    assert read_rows(tmp_path / "one" / "estimates.csv") == read_rows(tmp_path / "two" / "estimates.csv")


def test_fewer_messages_than_stated_are_named(original, lap, tmp_path):
    bag, records = original
    path = write_mcap(tmp_path / "a.mcap", bag.topics, records, compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes().replace(records[900][2], bytes(len(records[900][2]))))
    found, warnings = read_back(path, bag.topics)
    assert 0.9 * len(records) < len(found) < len(records)
    assert "checksum" in warnings[0]
    assert f"states {len(records)} messages, but {len(found)} were found" in warnings[1]
    metadata = write_bag(tmp_path / "bag", lap[:50]) / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("message_count: 50", "message_count: 60"))
    assert "metadata.yaml states 60 messages, but 50" in read_back(metadata, [])[1][0]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_recorded_durability_is_read(lap, tmp_path, storage):
    with BagWriter(tmp_path / "bag", storage) as writer:
        writer.latch("/imu", "sensor_msgs/msg/Imu")
        for message in lap[:20]:
            writer.write(*message)
    with Bag(tmp_path / "bag") as bag:
        assert [name for name, topic in bag.topics.items() if topic.latched] == ["/imu"]


def run_confined(bag, out):
    """With 1 GB of memory, 1,024 open files, and no file larger than twice the record limit."""

    def confine():
        caps = {resource.RLIMIT_AS: 10**9, resource.RLIMIT_NOFILE: 1024}
        for what, most in (caps | {resource.RLIMIT_FSIZE: 2 * limits.BAG_RECORD_BYTES}).items():
            resource.setrlimit(what, (most, most))

    command = [sys.executable, "-m", "rage_xy_ros.tools.cli", "run", bag, "--config", "simulator", "--out", out]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=confine)


def bomb(start=b""):
    """6 GiB of zeros, in frames of 64 MiB."""
    return zstandard.compress(start + bytes(1 << 20)) + 96 * zstandard.compress(bytes(1 << 26))


def test_a_chunk_that_inflates_past_the_limit_is_left_out(original, tmp_path):
    bag, records = original
    chunk = RecordBuilder()
    Chunk("zstd", bomb(), records[0][0], records[0][0], 0, 1000).write(chunk)
    path = write_mcap(tmp_path / "a.mcap", bag.topics, records, index_types=IndexType.NONE)
    data = path.read_bytes()
    header_end = 17 + struct.unpack_from("<Q", data, 9)[0]
    path.write_bytes(data[:header_end] + chunk.end() + data[header_end:])
    done = run_confined(path, tmp_path / "out")
    [warning] = json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]
    assert (done.returncode, done.stderr) == (0, "")
    assert "exceeds the limit of 256 MiB" in warning
    assert warning in done.stdout
    assert "Nothing was dropped" not in done.stdout


def ros1_bomb(path):
    with rosbag1.Writer(path):
        pass
    packed = BytesIO()
    for _ in range(8):
        packed.write(lz4.frame.compress(bytes(1 << 26)))
    fields = b"".join(struct.pack("<I", len(field)) + field for field in (b"op=\5", b"compression=lz4"))
    sized = b"".join(struct.pack("<I", len(part)) + part for part in (fields, packed.getvalue()))
    return path.read_bytes() + sized


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mcap.zstd", lambda _: bomb(), "empty or not a recording"),
        ("a.mcap.zstd", lambda _: bomb(b"\x89MCAP0\r\n"), "inflates past the limit"),
        ("a.bag", ros1_bomb, "exceeds the limit of 256 MiB"),
    ],
)
def test_a_file_that_inflates_without_end_is_one_line(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content(tmp_path / name))
    done = run_confined(tmp_path / name, tmp_path / "out")
    assert done.returncode == 2
    assert words in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("addition", "causes"),
    [
        ("deep: " + "[" * 100_000, ["metadata.yaml is not as rosbag2 writes it"]),
        ("#" * limits.BAG_METADATA_BYTES, ["metadata.yaml is larger than the limit of 4 MiB"]),
        ("date: 2024-13-45", []),
    ],
    ids=["nested", "large", "misdated"],
)
def test_odd_metadata_costs_no_message(lap, tmp_path, addition, causes):
    metadata = write_bag(tmp_path / "bag", lap[:50]) / "metadata.yaml"
    metadata.write_text(f"{metadata.read_text()}\n{addition}\n")
    with Bag(metadata) as bag:
        assert sum(1 for _ in bag.messages(bag.topics)) == 50
        assert [warning.partition(";")[0] for warning in bag.warnings] == causes


@pytest.mark.long
@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_more_parts_than_files_may_be_open(lap, tmp_path, storage):
    """They all overlap in time, so every one is being read at once."""
    [file] = write_bag(tmp_path / "one", lap[100:140], storage).glob("one.*")
    (tmp_path / "bag").mkdir()
    for part in range(1100):
        (tmp_path / "bag" / f"part_{part}{file.suffix}").hardlink_to(file)
    done = run_confined(tmp_path / "bag", tmp_path / "out")
    counts = json.loads((tmp_path / "out" / "summary.json").read_text())["messages"]
    assert done.returncode == 0
    assert counts["imu"] == 1100 * sum(topic == "/imu" for topic, _, _ in lap[100:140])
