"""Small files in vendors' formats. Each writer takes a folder, microvolts (samples, labels) and labels, at 250 Hz."""

import struct

import numpy as np
from scipy.io import savemat

SFREQ = 250


def neuroscan(folder, data, labels, width=2, stated=None, bad=()):
    step = 0.1 if width == 2 else 0.001
    samples, header = np.round(data / step).astype(f"<i{width}").tobytes(), bytearray(900)
    header[:11] = b"Version 3.0"
    for form, offset, value in (
        ("<H", 370, len(labels)), ("<H", 376, SFREQ), ("<i", 864, len(data) if stated is None else stated),
        ("<i", 886, 900 + 75 * len(labels) + len(samples)),
    ):  # fmt: skip
        struct.pack_into(form, header, offset, value)
    for i, label in enumerate(labels):
        channel = bytearray(label.encode().ljust(75, b"\0"))
        channel[14] = label in bad
        struct.pack_into("<2f", channel, 19, np.cos(i) * (i + 5), np.sin(i) * (i + 5))
        struct.pack_into("<f", channel, 59, 204.8)
        struct.pack_into("<f", channel, 71, step)
        header += channel
    (folder / "a.cnt").write_bytes(header + samples + struct.pack("<Bll", 2, 0, 0))
    return folder / "a.cnt"


def ant(folder, data, labels):
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for label in labels:
        pyeep.add_channel(channels, label, "CPz", "uV")
    file = pyeep.write_cnt(str(folder / "a.cnt"), SFREQ, channels, 0)
    pyeep.add_samples(file, data.ravel().tolist(), len(labels))
    pyeep.close(file)
    return folder / "a.cnt"


def bci2000(folder, data, labels, gain="0.1muV"):
    count = len(labels)
    parameters = [
        f"Source int SamplingRate= {SFREQ}Hz 256Hz 1 % // sample rate",
        f"Source list ChannelNames= {count} {' '.join(labels)} // names",
        f"Source floatlist SourceChGain= {count} {' '.join([gain] * count)} 1 % % // to microvolts",
    ]
    lines = ["[ State Vector Definition ]", "StimulusCode 8 0 0 0", "[ Parameter Definition ]", *parameters, "", ""]
    rest = f" SourceCh= {count} StatevectorLen= 2 DataFormat= int16\r\n" + "\r\n".join(lines)
    header = f"BCI2000V= 1.1 HeaderLen= {len(rest) + 30:5}{rest}"
    samples = np.column_stack([np.round(data * 10), np.zeros(len(data))]).astype("<i2")
    (folder / "a.dat").write_bytes(header.encode() + samples.tobytes())
    return folder / "a.dat"


def nihon_kohden(folder, data, labels):
    """It has the 10-20 system's electrodes in a fixed order."""
    header, version = bytearray(0x1800), b"EEG-1100A V01.00"
    header[:16] = header[0x81:0x91] = version
    header[0x91] = header[0x400 + 17] = header[0x17FE] = 1
    struct.pack_into("<I", header, 0x92, 0x400)
    struct.pack_into("<I", header, 0x400 + 18, len(header))
    block = bytearray(0x27)
    struct.pack_into("<HI", block, 0x1A, SFREQ, len(data) * 10 // SFREQ)
    block[0x26] = len(labels)
    block += b"".join(bytes([number]).ljust(10, b"\0") for number in range(len(labels)))
    samples = np.column_stack([np.round(data / (6400 / 65536)), np.zeros(len(data))]) + 0x8000
    (folder / "A.EEG").write_bytes(header + block + samples.astype("<u2").tobytes())
    return folder / "A.EEG"


def persyst(folder, data, labels):
    lines = [
        "[FileInfo]", "File=a.dat", f"SamplingRate={SFREQ}", "Calibration=0.1", f"WaveformCount={len(labels)}",
        "DataType=0", "[ChannelMap]", *(f"{label}-Ref={i}" for i, label in enumerate(labels, 1)), "[Patient]",
        "TestDate=01/02/2020", "TestTime=10:00:00",
    ]  # fmt: skip
    (folder / "a.lay").write_text("\n".join(lines))
    np.round(data * 10).astype("<i2").tofile(folder / "a.dat")
    return folder / "a.lay"


def fieldtrip(folder, data, labels, trials=1):
    def cells(items):
        array = np.empty(len(items), dtype=object)
        for i, item in enumerate(items):
            array[i] = item
        return array

    parts = [part.T for part in np.split(data, trials)]
    times = [np.arange(part.shape[1]) / SFREQ for part in parts]
    structure = {"label": cells(labels), "fsample": float(SFREQ), "trial": cells(parts), "time": cells(times)}
    savemat(folder / "a.mat", {"rest": structure})
    return folder / "a.mat"
