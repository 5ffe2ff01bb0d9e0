"""Screenings with faults, and what each output says about them."""

import csv
import json
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rich.console import Console

from eegscreen.daemon.messages import Prediction, Result
from eegscreen.daemon.mqtt.broker import BrokerSettings
from eegscreen.daemon.screening.screening import Screening, ScreeningSettings
from eegscreen.daemon.service import Publisher
from eegscreen.daemon.storage.writer import Writer
from eegscreen.tools.api.results import ScreeningResult
from eegscreen.tools.api.screening import load_model
from eegscreen.tools.commands import export
from eegscreen.tools.dashboard.relay import Relay, encode
from eegscreen.tools.report import content
from eegscreen.tools.watch.panels import draw
from eegscreen.tools.watch.state import WatchState
from tests.signals import source_of
from tests.tools.report.test_report import shown


class Account(NamedTuple):
    """What one output says about one model. `ends` are those of the windows that count, and `reasons` the others'."""

    count: int
    decision: str
    probability: float | None
    ends: list[float] | None = None
    reasons: dict[float, str] | None = None


def joined(first, second):
    return replace(first, data=np.vstack([first.data, second.data]))


def run(take, bundles, *, gap=None, markers=(), **settings):
    """Every message of a screening. `gap` is (start, seconds), and each marker is (its time, text, when it arrives)."""
    stamps = 1000 + np.arange(len(take.data)) / take.sfreq
    if gap:
        stamps += gap[1] * (stamps >= 1000 + gap[0])
    screening = Screening(
        "room", source_of(take.labels, take.sfreq, "arbitrary"), bundles, ScreeningSettings(**settings)
    )
    messages, waiting = [screening.status()], list(markers)
    for start in range(0, len(stamps), 128):
        while waiting and 1000 + waiting[0][2] <= stamps[start]:
            seconds, text, _ = waiting.pop(0)
            screening.signal_path.mark(1000 + seconds, text)
        messages += screening.push(take.data[start : start + 128], stamps[start : start + 128])
    return messages + screening.finish("stop")


def result_of(messages, name):
    return next(each for each in messages if isinstance(each, Result) and each.model.name == name)


def as_released(messages):
    """Without the fields that release 748b2c8 did not have."""

    def older(message):
        if message.type == "quality":
            return message.model_copy(update={"revisions": ()})
        if not isinstance(message, Prediction | Result):
            return message
        update = {"rolling": message.rolling.model_copy(update={"usable_windows": None})}
        return message.model_copy(update=update | ({"retracted": None} if isinstance(message, Result) else {}))

    return list(map(older, messages))


def store(messages, folder):
    publish = Publisher(lambda packets: None, Writer(folder, 30))
    with publish.writer.running({"room": publish.send}):
        publish(messages)


def exported(folder, form, **flags):
    export.command(folder, out=(out := folder / f"export.{form}"), **flags)
    text = out.read_text("utf-8-sig")
    return json.loads(text) if form == "json" else list(csv.DictReader(text.splitlines()))


def _of_rows(count, decision, probability, rows):
    """Each row is (end, usable, reason, probability)."""
    assert all((own is not None) == usable == (reason is None) for _, usable, reason, own in rows)
    ends = [end for end, usable, *_ in rows if usable]
    return Account(count, decision, probability, ends, {end: reason for end, _, reason, _ in rows if reason})


def in_python(messages, bundle):
    result = ScreeningResult(load_model(bundle), messages)
    verdict = result.verdict
    assert f"Usable windows: {verdict.usable_windows}." in repr(result)
    rows = [(row["end"], row["usable"], row["reason"], row["probability"]) for row in result.windows]
    return _of_rows(verdict.usable_windows, verdict.decision, verdict.probability, rows)


def in_csv(folder, name):
    def number(text):
        return float(text) if text else None

    (result,) = (row for row in exported(folder, "csv") if row["model"] == name)
    rows = [
        (float(row["window_end"]), row["usable"] == "true", row["reason"] or None, number(row["probability"]))
        for row in exported(folder, "csv", predictions=True)
        if row["model"] == name
    ]
    return _of_rows(int(result["usable_windows"]), result["decision"], number(result["probability"]), rows)


def in_json(folder, name):
    (rolling,) = (each["rolling"] for each in exported(folder, "json") if each["model"]["name"] == name)
    rows = [
        (each["window"]["end"], each["usable"], each["reason"], each["probability"])
        for each in exported(folder, "json", predictions=True)
        if each["model"]["name"] == name
    ]
    return _of_rows(rolling["usable_windows"], rolling["decision"], rolling["probability"], rows)


def in_report(folder, screening):
    """By model name. The count and the decision are read from the HTML, and the windows from its figure's points."""
    report = content.of_stored(folder, screening, [])
    report.bundles.clear()  # the cards say nothing about this screening
    text, accounts = shown(report).text, {}
    for name, track in report.digest.tracks.items():
        verdict = text.partition(f"Model {name} · version")[2].partition("Measured accuracy")[0]
        count = int(re.search(r"of usable signal in (\d+) window", verdict)[1])
        decision = re.search("Positive|Negative|Inconclusive|withheld", verdict)[0].lower()
        if track.windows > 1:
            assert re.search(rf"over time {name} {count} (of {track.windows} )?windows were usable", text)
        if track.decided:
            printed = re.search(r"Probability [<>]?([\d.]+\d)", verdict)[1]
            assert abs(float(printed) - track.rolling.probability) <= 0.01
        ends = [point.time for point in track.points if point.probability is not None]
        accounts[name] = Account(count, decision, track.rolling.probability, ends)
    return accounts


def watched(messages):
    state = WatchState()
    for message in messages:
        state.take(message)
    return state


def drawn(state, height=200):
    console = Console(width=110)
    with console.capture() as captured:
        console.print(draw(state, "", 110, height))
    return " ".join(captured.get().replace("│", " ").split())


def in_watch(messages, name):
    """Its history has only the latest windows, so `ends` begins with the first of those."""
    state = watched(messages)
    model = state.stations["room"].models[name]
    shown = (
        r"result: (\w+)" if isinstance(model.latest, Result) else "(pending|positive|negative|inconclusive|withheld)"
    )
    decision, count = re.search(rf"{name} {shown}.*? of usable signal in (\d+) window", drawn(state)).groups()
    ends = [each.window.end for each in messages if isinstance(each, Prediction) and each.model.name == name]
    recent = zip(ends[len(ends) - len(model.history) :], model.history, strict=True)
    ends = [end for end, probability in recent if probability is not None]
    return Account(int(count), decision, model.latest.rolling.probability, ends)


def in_dashboard(messages, name):
    """What a page is told that is open from the start, and what one is told that opens at the end."""
    relay, live = Relay(BrokerSettings()), []
    relay.browsers.tell = live.append
    for message in messages:
        relay.take(message.topic, message.payload().encode())

    def account(events):
        points, ended = [], False
        for event in json.loads(encode([each for each in events if each.get("model", {}).get("name") == name])):
            points = event.get("history", points) + [event.get("point")] * ("point" in event)
            if not ended:
                rolling, ended = event["rolling"], event["type"] == "result"
        ends = [point[0] for point in points if point[1] is not None]
        return Account(rolling["usable_windows"], rolling["decision"], rolling["probability"], ends)

    return account(live), account(relay.memory.replay())
