"""`doctor` when something is wrong. tests/daemon/system/test_as_a_service.py has it beside a running daemon."""

import os
import threading
from pathlib import Path

from eegscreen.daemon.config import Config
from eegscreen.daemon.lsl import liblsl
from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.diagnostics.doctor import examine
from tests.live import unique
from tests.support import cli


def test_each_fault_gets_a_line_with_its_cure(lab):
    names = {key: unique() for key in ("twins", "bare", "headband", "absent", "double")}
    amplifiers = [lab.amplifier(names["twins"], source_id=source_id) for source_id in "ab"]
    amplifiers += [lab.amplifier(names["bare"], [""] * 8), lab.amplifier(names["headband"], ["TP9", "AF7", "AF8"])]
    amplifiers.append(lab.amplifier(names["double"]))
    models = {"headband": '["adhd", "nonesuch"]', "double": '["adhd", "adhd"]'}
    tables = (f'[[stations]]\nid = "{k}"\nstream = "{v}"\nmodels = {models.get(k, [])}\n' for k, v in names.items())
    (lab.folder / "eegscreen.toml").write_text("".join(tables))

    consumed, done = [], threading.Event()

    def look_for_consumers():
        while not done.wait(0.005):
            consumed.extend(amplifier for amplifier in amplifiers if amplifier.consumed)

    with lab.thread(look_for_consumers, done.set):
        flags = "--config", lab.folder / "eegscreen.toml", "--broker", lab.broker.url, "--seconds", 1
        lines = cli("doctor", *flags, status=2).stdout.splitlines()
    expected = [
        ("ok   liblsl", "version"),
        ("FAIL broker", "correct --broker"),
        ("ok   model adhd", "loads"),
        ("FAIL model nonesuch", "a shipped model"),
        ("FAIL station twins, stream", "2 streams match"),
        ("FAIL station bare, stream", "--channels"),
        ("ok   station headband, stream", "3 EEG channels at 128 Hz"),
        ("FAIL station headband, model adhd", "train --channels"),
        ("FAIL station absent, stream", "known_peers"),
        ("ok   station double, stream", "19 EEG channels"),
        ("ok   station double, model adhd", "fits"),
        ("FAIL station double, all models together", "share an MQTT topic"),
    ]
    for line, (start, words) in zip(lines, expected, strict=True):
        assert line.startswith(f"{start}: ")
        assert words in line
    assert not consumed
    assert not any(Path(os.environ["XDG_STATE_HOME"]).iterdir())


def test_the_other_checks_go_on_without_liblsl(lab, monkeypatch):
    def missing(_settings):
        raise InputError("Install it.")

    monkeypatch.setattr(liblsl, "load", missing)
    broker = Config().broker.model_copy(update={"url": lab.broker.url, "username": "a", "password_file": lab.folder})
    library, login = map(str, examine(Config(), lambda: broker, 1))
    assert library == "FAIL liblsl: Install it."
    assert login.startswith("FAIL broker: The broker's password file cannot be read")
