from datetime import datetime, timedelta

import numpy as np
import pytest

from eegscreen.dsp.base.errors import InputError
from eegscreen.dsp.channels.header import SIMULATED_MARK, Layout
from eegscreen.tools.readers.actigraphy import reader as activity
from eegscreen.tools.readers.text import scan

START = datetime(2023, 8, 18, 23, 50)
EARLY = datetime(2023, 3, 4, 23, 50)  # Either order gives a date.
ISO = "%Y-%m-%d %H:%M:%S"


def table(form=ISO, header="timestamp,activity", start=START, keep=range(20), step=60, row="{0},{1}"):
    rows = (row.format((start + timedelta(seconds=step * i)).strftime(form), n) for n, i in enumerate(keep))
    return "\n".join([header, *rows]) + "\n"


def banner(epoch="00:01:00", mode=61, dates="M/d/yyyy", end=""):
    lines = [
        f"------------ Data File Created By ActiGraph GT3X+ ActiLife v6.13.3 date format {dates} at 30 Hz -----------",
        *("Serial Number: X1", "Start Time 23:50:00", "Start Date 8/18/2023", f"Epoch Period (hh:mm:ss) {epoch}"),
        *("Download Time 10:00:00", "Download Date 8/25/2023", "Current Memory Address: 0"),
        *(f"Current Battery Voltage: 4,07     Mode = {mode}", "-" * 50),
    ]
    return "".join(line + end + "\n" for line in lines)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **flags):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return activity.read(tmp_path / "a.csv", Layout(**flags))

    return read


@pytest.fixture(params=[1 << 20, 700], ids=["one block", "many blocks"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(scan, "_BLOCK_CHARACTERS", request.param)


def values(recording):
    return np.concatenate([block for _, block in recording.blocks()])


def places(recording):
    return [place + i for place, block in recording.blocks() for i in range(len(block))]


SAVED = {
    "iso": table(),
    "offset": table("%Y-%m-%dT%H:%M:%S+02:00"),
    "short offset": table("%Y-%m-%dT%H:%M-05:00"),
    "hyperaktiv": table("%m-%d-%Y %H:%M").replace(",", ";"),
    "dots": table("%d.%m.%y %H:%M").replace(",", ";"),
    "am pm": table("%m/%d/%Y %I:%M:%S %p"),
    "month name": table("%d-%b-%Y %H:%M"),
    "two columns": table("%d/%m/%Y, %H:%M", "Date, Time, Activity"),
    "redundant date": table(f"{ISO},%Y-%m-%d", "timestamp,date,activity"),
    "date at midnight": table("%Y-%m-%d 00:00:00,%H:%M", "date,time,counts"),
    "bare midnight": table().replace(" 00:00:00", ""),
    "no dates": table("%H:%M"),
    "axis1 alone": table(header="time,steps,Axis1,vm", row="{0},7,{1},9"),
    "magnitude": table(header="time,lux,Vector Magnitude", row="{0},7,{1}"),
    "settings": "Start,2023-08-18 10:00\nEpoch,60\n\n" + table(),
    "units": table(header="time,activity\n-,-"),
    "cut short": table() + "2023-08-19 00:1",
    "cut before the time": table(header="activity,time", row="{1},{0}") + "20",
    "banner": banner(mode=0) + "".join(f"{i}\n" for i in range(20)),
    "banner with steps": banner("00:00:60", 1, end=",,").replace("Period", "Length") + table(row="{1},3", header=""),
}


@pytest.mark.parametrize("name", SAVED)
def test_counts_read_alike_however_they_are_saved(read, name):
    recording = read(SAVED[name], "utf-16")
    header = recording.header
    assert (header.modality, header.labels, header.sfreq, header.clock) == ("actigraphy", ("activity",), 1 / 60, 85800)
    assert values(recording)[:, 0].tolist() == places(recording) == list(range(20))
    assert recording.n_samples == 20 and not header.simulated


@pytest.mark.parametrize(
    "rows",
    [
        table(header="", row="{1},1,2,0,0"),  # The first row is no header that numbers the columns.
        table("%m/%d/%Y,%H:%M:%S", "Date, Time, Axis1,Axis2,Axis3,Steps,Vector Magnitude", row="{0},{1},1,2,5,6.5"),
        table("%Y-%m-%dT%H:%M:%SZ", "TimeStamp,axis1,axis2,axis3,vm", row="{0},{1},1,2,5"),
        table("%m/%d/%Y,%H:%M:%S", "", row="{0},{1},1,2,5"),
    ],
)
def test_actigraph_counts_by_axis(read, rows):
    recording = read(banner() + rows)
    assert (recording.header.labels, recording.header.clock) == (("axis1", "axis2", "axis3"), 85800)
    assert values(recording).tolist() == [[i, 1, 2] for i in range(20)]


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_actigraph_raw(read, block_size, stamped, named):
    header = ("Timestamp," * stamped + "Accelerometer X,Accelerometer Y,Accelerometer Z") * named
    keep = [*range(1900), *range(1903, 2000)]
    rows = table("%m/%d/%Y %H:%M:%S.%f", header, keep=keep, step=1 / 30, row="{0:.23}," * stamped + "{1},-0.5,0.98")
    recording = read(banner("00:00:00") + rows)
    assert (recording.header.labels, recording.header.sfreq, recording.header.clock) == (("x", "y", "z"), 30, 85800)
    assert values(recording)[-1].tolist() == [1996, -0.5, 0.98]
    assert places(recording) == (keep if stamped else list(range(1997)))


def test_gaps_blanks_and_the_simulated_mark(read):
    keep = [0, 2, 3, 4, 9, 10, 12, 600]
    recording = read(f"# {SIMULATED_MARK}\n" + table(keep=keep).replace(",0\n", ",\n").replace(",3\n", ",NA\n"))
    assert places(recording) == keep and recording.header.simulated
    assert np.flatnonzero(np.isnan(values(recording))).tolist() == [0, 3]


@pytest.mark.parametrize("step", [60, 0.75])
def test_daylight_saving(read, block_size, step):
    hour = int(3600 / step)
    keep = [*range(hour + 30), *range(30, hour + 40), *range(2 * hour + 40, 2 * hour + 50)]
    recording = read(table(ISO + ".%f", keep=keep, step=step))
    assert places(recording) == sorted(set(keep)) and recording.n_samples == hour + 50
    assert values(recording)[hour + 29 : hour + 31, 0].tolist() == [hour + 29, 2 * hour + 30]


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_midnight_or_equal_parts_settle_the_order(read, block_size, form):
    assert places(read(table(form, start=EARLY, keep=range(-100, 20)))) == list(range(120))
    assert read(table(form, start=datetime(2023, 3, 3, 9))).n_samples == 20


def test_a_stated_order_settles_it(read, tmp_path):
    text = table("%d/%m/%Y %H:%M", start=EARLY, keep=[0, 1, 2, 30])
    with pytest.raises(InputError, match=r"line 2: '04/03/2023 23:50'.*--date-order"):
        read(text)
    assert places(read(text, date_order="dmy"))[-1] == places(read(banner(dates="dd/MM/yyyy") + text))[-1] == 30
    (tmp_path / "layout.toml").write_text('date_order = "dmy"')
    assert places(read(banner() + text))[-1] == 30
    assert places(read(text, date_order="mdy"))[-1] == 30 + 29 * 1440


@pytest.mark.parametrize("channels", ["z,-,x,y", "-,z,-,x,y", "time,Z,-,X,Y"])
def test_channels_name_the_columns(read, channels):
    recording = read(table(header="when,a,b,c,d", row="{0},3,0,1,2"), channels=channels)
    assert recording.header.labels == ("x", "y", "z") and recording.layout.channels is None
    assert values(recording)[0].tolist() == [1, 2, 3]


def test_the_folders_channels_yield_to_names(read, tmp_path):
    (tmp_path / "layout.toml").write_text('channels = ["-", "activity"]\nsfreq = 128')
    assert values(read(table(header="", row="{0},7,{1}")))[1] == 1
    recording = read(table(header="time,activity,steps", row="{0},{1},7"))
    assert values(recording)[1] == 1 and recording.layout.sfreq is None


REFUSED = [
    (table("%m/%d/%Y %H:%M"), {"date_order": "dmy"}, "line 2: '08/18/2023 23:50' fits only with the month first"),
    (table("%m/%d/%Y %H:%M", start=EARLY), {"date_order": "dmy"}, "line 12: .*Give --date-order mdy"),
    (table(keep=[0, 1, 2, 2, 3]).replace("\n", "\n\n", 2), {}, "line 7: .* repeats"),
    (table(keep=[0, 1, 2, -30, 3]), {}, "line 5: .* earlier"),
    (table(keep=[*range(30), 29.2]), {}, "line 32: .*one epoch length"),
    (table().replace(",5\n", ",-1\n"), {}, "line 7: the count -1 is negative"),
    (table().replace(",5\n", ",five\n"), {}, "line 7: 'five'"),
    (table().replace("08-18 23:55", "02-30 23:55"), {}, "line 7: .*not a date"),
    (table().replace("2023-08-18 23:50:00", "soon"), {}, "line 2: 'soon'"),
    (table(keep=[0, 1, 2, 50_000]), {}, "the limit is 31"),
    (table("%Y-%m-%d", step=86400), {}, "no time of day"),
    (table("%s"), {}, "no time of day"),
    (table("%H:%M:%S", start=datetime(2023, 1, 1)), {}, "Add a column of dates"),
    (table(header="time,steps"), {}, r"\(steps\).*--channels"),
    (table(header="time,activity,counts", row="{0},1,2"), {}, "--channels"),
    (table(), {"channels": "x,y,z"}, "3 labels"),
    (table(), {"channels": "Cz"}, "do not name the movement"),
    (table(), {"sfreq": 30}, "Leave --sfreq out"),
    (table(keep=[0]), {}, "how far apart"),
    ("Time (s),Fp1,Cz\n0,1.5,2\n0.004,1,2\n", {}, "table of EEG"),
    (banner() + "1 2 3 4 5 6\n" * 9, {}, "--channels"),
    (banner(), {}, "no rows"),
    ("timestamp,activity\n", {}, "no rows"),
    ("", {}, "empty"),
]


@pytest.mark.parametrize(("text", "flags", "message"), REFUSED, ids=[message for *_, message in REFUSED])
def test_refusals(read, text, flags, message):
    with pytest.raises(InputError, match=message):
        read(text, **flags)


def test_other_files(shared, tmp_path):
    for path, message in ((shared / "data/adhd/v107.mat", "as CSV"), (tmp_path, "folder"), (tmp_path / "a", "exist")):
        with pytest.raises(InputError, match=message):
            activity.read(path, Layout())


def test_shared_files(shared):
    for path in sorted((shared / "data/actigraphy").glob("p*.csv"))[::10]:
        rows = [line.split(";") for line in path.read_text().splitlines()[1:]]
        recording = activity.read(path, Layout())
        assert recording.header.clock == int(rows[0][0][-5:-3]) * 3600 + int(rows[0][0][-2:]) * 60
        assert places(recording) == list(range(len(rows)))
        assert values(recording)[:, 0].tolist() == [int(count) for _, count in rows]
