"""Chromium takes a sitting through each of its endings, with the embedded broker and with Mosquitto.

After each, the first screen has to say who was screened, whether the sitting finished, and what to do next.
"""

import csv
import json
import re

import pytest
from playwright.sync_api import expect

from tests.support import cli
from tests.tools.dashboard.room import Cap, Room

pytestmark = pytest.mark.timeout(400)


@pytest.fixture(params=["embedded", "mosquitto"])
def room(request, lab, page):
    return Room(lab, page, request.param, "--model", "adhd", "--record", settings="gone_seconds = 12")


@pytest.fixture
def cap(lab, room, children):
    with Cap(lab, room.name, children("v209", 200).data).playing() as cap:
        cap.switch_on()
        expect(room.page.locator(".electrode")).to_have_count(19)
        yield cap


def shows_the_ending(room, subject, *words):
    """Check the first screen and the tile, before and after a reload."""
    page = room.page
    for _ in range(2):
        room.on_first_screen(".sitting", subject, *words, "Next:")
        page.reload()
    page.click("text=Overview")
    expect(page.locator(".tile .sitting")).to_contain_text(f"{subject} · {words[0]}")
    expect(page.locator(".tile .final .pill")).to_have_text("Final")
    expect(page.locator(".tile .whose")).to_have_text(re.compile(rf"For {subject}, .*\d:\d\d"))
    assert "`" not in page.locator("main").inner_text()
    page.click(".tile")


def stored(room):
    results = json.loads(cli("export", "--state-dir", room.state, "--json").stdout)
    return [(each["subject"], each["outcome"]["reason"]) for each in results]


def test_complete_stopped_by_hand_and_stream_lost(room, cap):
    page = room.page
    cap.hurry(35)
    preview = room.mqtt.wait("status", state="running")
    room.gathered(preview["screening"], 30)  # Subscribers get their predictions as ever.
    room.on_first_screen(".sitting", "Fitting the cap", "preview")
    assert (preview["preview"], page.locator(".decision").count()) == (True, 0)
    expect(page.locator("#stop")).to_be_disabled()

    room.start("S1", 40, label="control")
    cap.hurry(45)
    shows_the_ending(room, "S1", "Complete", "Positive", "For the next person")

    screening = room.start("S2", 600, label="adhd")
    page.click("#stop")
    page.keyboard.press("Enter")  # The question's default keeps the sitting.
    expect(page.locator("#confirm")).to_be_hidden()
    cap.hurry(3)
    room.mqtt.wait("quality", count=3, screening=screening)
    page.click("#stop")
    expect(page.locator("#confirm")).to_contain_text("End the sitting of S2 now?")
    page.click("#agree")
    shows_the_ending(room, "S2", "Cut short: it was stopped by hand after", "of 600 s", "There is no verdict", "repeat")

    screening = room.start("S3", 200, label="adhd")
    cap.hurry(50)
    room.gathered(screening, 45)
    expect(page.locator(".verdict .provisional .pill")).to_have_text("Provisional")
    cap.switch_off()
    expect(page.locator(".countdown")).to_have_text(re.compile(r"The sitting ends in \d+ s unless the stream returns"))
    seconds = round(room.mqtt.wait("result", screening=screening)["rolling"]["usable_seconds"])
    mark = room.mqtt.mark()
    cap.switch_on()
    cap.hurry(35)
    assert room.mqtt.wait("prediction", after=mark)["preview"]
    expect(page.locator(".electrodes:not(.stale) header")).to_contain_text("Now")
    words = f"Cut short: the stream was lost after {seconds} of 200 s"
    shows_the_ending(room, "S3", words, "Positive", "The verdict stands")
    expect(page.locator("#results .subject")).to_have_text(["S3", "S2", "S1"])
    assert page.locator("#results tbody tr").count() == 3

    with page.expect_popup() as opened:
        page.click(".ended a")
    expect(opened.value.locator("body")).to_contain_text(words)
    room.daemon.finish()
    assert stored(room) == [("S1", "complete"), ("S2", "stopped"), ("S3", "stream_lost")]
    rows = csv.DictReader((room.state / "recordings/manifest.csv").read_text().splitlines())
    assert {row["path"] for row in rows} == {path.name for path in room.state.glob("recordings/*.vhdr")}
    assert len(list(room.state.glob("recordings/*.vhdr"))) == 3


def test_the_daemon_crashes_and_is_restarted(room, cap):
    page = room.page
    screening = room.start("S1", 200)
    cap.hurry(40)
    room.gathered(screening, 35)
    room.stored_prediction(screening, 35)
    room.daemon.kill()
    room.on_first_screen(".sitting", "Contact was lost during the sitting of S1")
    room.run()
    cap.hurry(35)
    assert room.mqtt.wait("status", state="running", preview=True)["sitting"]["subject"] == "S1"
    shows_the_ending(room, "S1", "Interrupted: the daemon was stopped or restarted", "of 200 s", "The verdict stands")
    expect(page.locator(".verdict .decision")).to_have_text("Positive")

    room.start("S2", 200)
    room.daemon.finish()
    if room.server:  # A dashboard that has missed it all learns the ending from the broker alone.
        room.server.finish()
        room.serve()
        page.reload()
        room.on_first_screen(".attention", "The station is offline")
        shows_the_ending(room, "S2", "Interrupted", "There is no verdict")
    room.run()
    expect(page.locator("#start")).to_be_enabled()
    shows_the_ending(room, "S2", "Interrupted", "of 200 s", "There is no verdict")
    room.daemon.finish()
    assert stored(room) == [("S1", "daemon_restarted"), ("S2", "daemon_restarted")]
