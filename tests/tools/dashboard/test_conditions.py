"""Choosing a condition or blocks on the page, following them, and seeing the person's state."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from eegscreen.daemon.messages import Mains, PersonState, Quality, Sitting, Span, Status, StreamInfo
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.screening.plan import instructed
from eegscreen.dsp.channels.conditions import ConditionBlock
from eegscreen.models.bundle.load import spec_checksum
from tests.browser import dashboard
from tests.daemon.screening.test_blocks import model_for
from tests.support import TEN_TWENTY
from tests.tools.dashboard.room import Cap, Room
from tests.tools.dashboard.test_page import MARKUP, publish

pytestmark = pytest.mark.timeout(400)

ADVICE = "Ask them to close their eyes."
STREAM = StreamInfo(name="amp", sfreq=128, channels=TEN_TWENTY, unit="uV", simulated=False)


def bundle_for(condition, adhd, folder):
    shutil.copytree(adhd.folder, folder)
    spec = json.loads((folder / "bundle.json").read_text())
    spec["signal"]["condition"] = condition
    spec["checksums"]["bundle.json"] = spec_checksum(spec)
    (folder / "bundle.json").write_text(json.dumps(spec))
    return folder


def quality(seconds, screening="one", **fields):
    return Quality(
        station="room", screening=screening, window=Span(start=seconds - 1, end=seconds), interpolated=(), mended=0,
        channels=dict.fromkeys(TEN_TWENTY, "good"), repaired=0, mains=Mains(frequency=50, ratio=0), measured_rate=128,
        amplitude=10, **fields,
    )  # fmt: skip


def recording(*blocks):
    planned = instructed(ConditionBlock(*block) for block in blocks)
    return Status(
        station="room", screening="one", state="running", stream=STREAM, models=(model_info(model_for("eyes_open")),),
        sitting=Sitting(phase="recording", id="a", subject="S1", screening="one", blocks=planned),
    )  # fmt: skip


@pytest.fixture
def tell(lab, page):
    """Open the page of a station that is only these messages. A `quality` stays live, however slow the test is."""
    lab.broker.start()
    page.add_init_script("performance.now = () => 0")
    page.goto(f"{dashboard(lab)[1]}#/station/room")
    expect(page.locator("#link")).to_have_text("Connected")
    return lambda *messages: [publish(lab, message.topic, message.payload()) for message in messages]


def test_a_sitting_of_two_blocks_from_the_choice_to_its_end(lab, page, adhd, case):
    room = Room(lab, page, "embedded", "--model", bundle_for("eyes_open", adhd, lab.folder / "open"), "--record")
    chosen = page.locator("#condition option:checked")
    expect(chosen).to_have_text("Eyes open")
    page.fill("#duration", "50")
    page.select_option("#condition", label="Other…")
    page.fill("#other", "eyes closed=0, reading=5")
    page.fill("#subject", "S1")
    page.click("#start")
    expect(page.locator("#reply")).to_contain_text("greater than 0")
    page.select_option("#condition", label="2 min closed, 2 min open")
    expect(page.locator("#duration")).to_be_disabled()
    page.click("#start")
    room.on_first_screen(".sitting", "Waiting to start", "First block: Eyes closed")
    expect(chosen).to_have_text("Eyes open")
    expect(page.locator("#duration")).to_have_value("50")

    with Cap(lab, room.name, case.data).playing() as cap:
        cap.switch_on()
        room.on_first_screen(".instruction", "Block 1 of 2", "Close your eyes", "Eyes open, for 2 min")
        expect(page.locator(".model header")).to_contain_text("Waiting for its block")
        expect(page.locator("#title [data-state]")).to_have_text("Recording")
        cap.hurry(120)
        room.on_first_screen(".instruction", "Block 2 of 2", "Open your eyes", "The sitting ends")
        cap.hurry(120)
        room.on_first_screen(".sitting.ended", "Complete: both blocks were recorded, in 240 s.")
        assert [block["end"] for block in room.mqtt.wait("result", subject="S1")["blocks"]] == [120, 240]

        page.select_option("#condition", label="Other…")
        room.start("S2", other="Mental sums")
        room.on_first_screen(".instruction", "Begin the task 'mental sums' now.")
        room.on_first_screen(".attention", "No verdict will come from adhd", "This model is for eyes open")
        room.mqtt.command("room", "stop")
        expect(page.locator(".ended .next")).to_contain_text("Put that right")


def test_the_change_of_block_is_announced_and_then_stands_out(page, tell):
    tell(recording(("eyes_open", 0, 120), (MARKUP, 120, 180)), quality(60))
    expect(page.locator(".instruction:not(.new, .ending) .timer")).to_have_text("1:00")
    tell(quality(113))
    expect(page.locator(".instruction.ending .next")).to_contain_text("In 7 s: Task “<img")
    tell(quality(120))
    expect(page.locator(".instruction.new .words")).to_contain_text(f"Say now: “Begin the task '{MARKUP}' now.”")
    expect(page.locator(".model header")).to_contain_text("Its block is over")
    page.click("text=Overview")
    expect(page.locator(".tile .instruction.new .timer")).to_have_text("1:00")
    assert page.locator("main img").count() == 0


def test_advice_is_said_once_in_a_sitting_a_preview_and_the_overview(page, tell):
    said = {"advice": (ADVICE,), "warnings": (ADVICE, "Check the unit."), "person": PersonState(eyes="open", muscle=0)}
    states = ["Eyes: open", "Drowsy: cannot tell", "Muscle tension: 0%"]
    preview = Status(station="room", screening="p", preview=True, state="running", stream=STREAM, sitting=Sitting())
    for messages, rest in (
        ((preview, quality(5, "p", preview=True, **said)), ["Check the unit."]),
        (
            (recording(), quality(5, paused=f"The eyes are open. {ADVICE}", **said)),
            ["The eyes are open.", "Check the unit."],
        ),
    ):
        tell(*messages)
        for link, within in (("room", "#panels"), ("Overview", ".tile")):
            page.click(f"nav >> text={link}")
            expect(page.locator(f"{within} .attention")).to_have_text([ADVICE, *rest])
            expect(page.locator(f"{within} .person li")).to_have_text(states)
    tell(quality(6, person=PersonState(drowsy=False)))
    expect(page.locator(".person li")).to_have_text(["Eyes: cannot tell", "Drowsy: no", "Muscle tension: cannot tell"])
    expect(page.locator(".advice")).to_have_count(0)
