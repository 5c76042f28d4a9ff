"""Text tables, as loggers write them and as people save them again."""

import loggers
import numpy as np
import pytest

from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.ingest.channels import CHANNELS, Gatherer
from rage_xy_ros.recordings.recording import open_recording

loggers.needs_libraries()

TIMES = [0.0, 0.1, 0.2, 0.3]
YAWS = [1.5, -2.25, 3.0, 0.001]
SPEEDS = [50.0, 51.5, 52.0, 53.25]


def rows(form, times=TIMES):
    return "".join(form.format(*row) + "\n" for row in zip(times, YAWS, SPEEDS, strict=True))


PLAIN = "Time,Yaw,Speed\n" + rows("{},{},{}")
QUOTED = rows('"{}","{}","{}"')
FORMS = {
    "plain": PLAIN,
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "Time,Yaw,Speed\n" + QUOTED.replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces after commas": PLAIN.replace(",", ", "),
    "a typeset minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "a month's name": "Time,Yaw,Speed\n" + rows("4 Mar 2026 10:15:0{},{},{}"),
    "capitals": PLAIN.upper(),
    "a title and empty rows": "Run 41, dry,,\n\n" + PLAIN.replace("\n", "\n,,\n\n"),
    "a trailing separator": PLAIN.replace("\n", ",\n"),
    "no last newline": PLAIN.rstrip(),
    "a column of text": "Driver,Time,Yaw,Speed\n" + rows("A,{},{},{}"),
    "milliseconds": "Time [ms],Yaw,Speed\n" + rows("{},{},{}", [500, 600, 700, 800]),
    "seconds since 1970": "timestamp,Yaw,Speed\n" + rows("{},{},{}", [1.7e9 + one for one in TIMES]),
    "HHMMSS": "Time,Yaw,Speed\n" + rows("{},{},{}", [105959.8, 105959.9, 110000.0, 110000.1]),
    "ISO dates over midnight": "Time,Yaw,Speed\n"
    + rows(
        "{},{},{}",
        ["2026-01-02T23:59:59.8Z", "2026-01-02T23:59:59.9Z", "2026-01-03T00:00:00.0Z", "2026-01-03T00:00:00.1Z"],
    ),
    "American dates over one o'clock": "Time,Yaw,Speed\n"
    + rows("1/2/2026 {} PM,{},{}", ["12:59:59.8", "12:59:59.9", "1:00:00.0", "1:00:00.1"]),
    "MoTeC": '"Format","MoTeC CSV File",,,"Workbook",""\n"Log Time","6:19:21 PM",,,"Start Time","1.0","s"\n\n\n'
    '"Time","Yaw","Speed"\n"s","deg/s","km/h"\n\n\n' + QUOTED,
    "AiM": '"Format","AiM CSV File"\n"Time","10:15 AM"\n"Beacon Markers","12.3","45.6"\n\n'
    '"Time","Yaw","Speed"\n"Time","Yaw","Speed"\n"s","deg/s","km/h"\n\n' + QUOTED,
    "RaceChrono": "This file is created using RaceChrono\nFormat,3\n\ntimestamp,yaw,speed\nunix time,deg/s,km/h\n"
    ",102: gyro,100: gps\n" + rows("{0},{1},\n{0},,{2}"),
    "RaceCapture": '"Interval"|"ms"|0|0|1,"Yaw"|"Deg/Sec"|-300.0|300.0|25,"Speed"|"MPH"|0.0|150.0|10\n'
    + rows("{},{},{}", [1000, 1100, 1200, 1300]),
    "VBOX": "File created on 12/09/2018 @ 12:58\n\n[header]\ntime\nYaw\nSpeed\n\n[channel units]\n°/s\nkm/h\n\n"
    "[column names]\ntime Yaw  Speed \n\n[data]\n"
    + rows("{} {:+E} {:07.3f} ", [105959.8, 105959.9, 110000.0, 110000.1]),
}


def read(tmp_path, text, encoding="utf-8", name="run.csv"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    with open_recording(tmp_path / name) as log:
        return log


def assert_is_the_table(log):
    yaw, speed = log.series()
    assert (yaw.name.lower(), speed.name.lower()) == ("yaw", "speed")
    assert (yaw.values.tolist(), speed.values.tolist()) == (YAWS, SPEEDS)
    assert [arrival for *_, arrival in log.messages([CHANNELS])] == [1, 100_000_001, 200_000_001, 300_000_001]
    assert not log.warnings


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_channels(tmp_path, form):
    assert_is_the_table(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_encoding_gives_the_same_channels(tmp_path, encoding):
    assert_is_the_table(read(tmp_path, FORMS["VBOX"].replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize("form", ["MoTeC", "AiM", "RaceChrono", "VBOX"])
def test_the_units_go_with_their_channels(tmp_path, form):
    assert [channel.unit for channel in read(tmp_path, FORMS[form]).series()][1] == "km/h"


def test_repeated_names_are_numbered(tmp_path):
    assert read(tmp_path, PLAIN.replace("Yaw", "speed")).channels == ["speed", "Speed_2"]


def test_seconds_that_pass_a_hundred_are_not_taken_for_hhmmss(tmp_path):
    log = read(tmp_path, "Time,Yaw,Speed\n" + rows("{},{},{}", [49.9, 50.0, 105.0, 105.1]))
    assert next(log.series()).seconds == pytest.approx([0, 0.1, 55.1, 55.2])


@pytest.mark.parametrize("ending", ["0.4,7", '"0.4","7","5'])
def test_a_file_that_is_cut_off_gives_its_whole_rows_and_says_so(tmp_path, ending):
    log = read(tmp_path, PLAIN + ending)
    assert next(log.series()).values.tolist() == YAWS
    assert log.warnings == ["run.csv is cut off in its last row; its whole rows are used"]


def test_a_cell_that_is_no_number_is_named(tmp_path):
    log = read(tmp_path, PLAIN.replace("-2.25", "#DIV/0!"))
    assert next(log.series()).values.tolist() == [1.5, 3.0, 0.001]
    assert log.warnings[0].endswith("they are in Yaw")


def test_a_channel_whose_negative_numbers_cannot_be_read_is_not_kept_without_them(tmp_path):
    assert read(tmp_path, PLAIN.replace("-2.25", "(2.25)").replace("1.5,", "(1.5),")).channels == ["Speed"]


@pytest.mark.parametrize("row", ['0.1,"4,500"', "0,1;4.500", "0,1;4 500", '0.1,"4,500.0"'])
def test_a_mark_of_thousands_is_no_decimal_one(tmp_path, row):
    text = "Time" + ",;"[";" in row] + f"RPM\n{row}\n{row.replace('1', '2')}\n"
    assert next(read(tmp_path, text).series()).values.tolist() == [4500, 4500]


@pytest.mark.parametrize(
    ("text", "name", "said"),
    [
        ("", "run.csv", "is empty or not a recording"),
        (PLAIN.replace("Time", "Distance"), "run.csv", "no row of names has a column of time"),
        ("Time,Yaw,Speed\n" + rows("{},{},{}", [0, 10, 20, 30]), "run.csv", r"steps of 10.*Time \(ms\)"),
        ("Time,Yaw,Speed\n" + rows("{},{},{}", [80.0, 80.1, 0.0, 0.1]), "run.csv", "goes back by 80.1 s after 2 rows"),
        ("time" + ",a" * limits.LOG_CHANNELS + "\n0" + ",1" * limits.LOG_CHANNELS, "run.csv", "over the limit"),
        ("anything", "run.ld", "MoTeC i2.*CSV"),
        ("anything", "run.XRK", "Race Studio.*CSV"),
        ("anything", "run.ibt", "iRacing.*CSV"),
        ("(1.000000) can0 0D2#00\n", "run.log", "--dbc"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_cannot_be_read_gets_its_cause(tmp_path, text, name, said):
    with pytest.raises(UserError, match=said):
        read(tmp_path, text, name=name)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.LOG_BYTES + 1)
    with pytest.raises(UserError, match="larger than 1024 MiB"), open_recording(tmp_path / "huge.csv"):
        pass


def test_a_table_with_too_many_cells_is_refused_by_its_first_rows(tmp_path):
    with (tmp_path / "sparse.csv").open("w") as file:
        file.write("time" + ",a" * 500 + "\n" + ("0.1,1" + "," * 499 + "\n") * 1000)
        file.truncate(2 * limits.LOG_CELLS)
    with pytest.raises(UserError, match="million cells"), open_recording(tmp_path / "sparse.csv"):
        pass


def test_an_input_gets_a_message_once_all_its_channels_have_had_a_sample(tmp_path):
    log = read(tmp_path, "Time,A,B\n0.0,1,\n0.1,2,\n0.2,,7\n0.3,,8\n0.4,3,9\n")
    gather = Gatherer(["a", "B"])
    assert [gather(row) for _, row, _ in log.messages([CHANNELS])] == [
        None,
        None,
        {"a": 2, "B": 7},
        None,
        {"a": 3, "B": 9},
    ]
    assert np.isnan(next(log.messages([CHANNELS]))[1].values[1])
