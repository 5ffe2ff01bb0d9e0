"""What the page does about an operator's slips, and what it says when a sitting is going wrong."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import dashboard
from tests.live import unique
from tests.tools.dashboard.room import Cap, Room

pytestmark = pytest.mark.timeout(400)


@pytest.fixture
def room(lab, page):
    return Room(lab, page, "embedded", "--model", "adhd", "--record")


def sittings(room):
    """The subject of every sitting that has begun, in order."""
    begun = (status["sitting"] for status in room.mqtt.all("status") if status["sitting"]["phase"] == "recording")
    return list({sitting["id"]: sitting["subject"] for sitting in begun}.values())


def test_a_waiting_start_a_double_click_and_an_empty_code(room, lab, case):
    page = room.page
    page.fill("#duration", "600")
    page.fill("#subject", "S0")
    page.click("text=Overview")
    page.click(".tile")
    expect(page.locator("#subject")).to_have_value("S0")
    page.reload()
    expect(page.locator("#duration")).to_have_value("600")

    page.fill("#subject", "Wrong")
    page.click("#start")
    room.on_first_screen(".sitting", "Waiting to start the sitting of Wrong", "as soon as there is a stream")
    page.click("button:text('Cancel')")
    expect(page.locator(".sitting")).to_have_text("No sitting yet")

    with Cap(lab, room.name, case.data).playing() as cap:
        cap.switch_on()
        expect(page.locator(".sitting")).to_contain_text("Fitting the cap")
        page.press("#subject", "Enter")
        expect(page.locator("#confirm")).to_contain_text("Start with no subject code?")
        page.keyboard.press("Enter")
        page.fill("#subject", "S1")
        page.dblclick("#start")
        expect(page.locator("#start")).to_have_text("Start next")
        expect(page.locator("#start")).to_be_enabled()
        page.press("#subject", "Enter")
        expect(page.locator("#reply")).to_contain_text("The sitting of S1 goes on")
        page.fill("#subject", "S2")
        page.press("#subject", "Enter")
        expect(page.locator("#confirm")).to_contain_text("End the sitting of S1 now?")
        assert sittings(room) == ["S1"]
        page.click("#agree")
        expect(page.locator(".sitting .subject")).to_have_text("S2")

        page.click("#stop")  # While this question is open, somebody else starts the next person.
        expect(page.locator("#confirm")).to_contain_text("S2")
        page.evaluate("document.getElementById('subject').value = 'S3'")  # as after a Start whose reply was lost
        room.mqtt.command("room", "start", subject="S3")
        expect(page.locator("#subject")).to_be_empty()
        expect(page.locator("#confirm")).to_be_hidden()
        expect(page.locator(".sitting.recording .subject")).to_have_text("S3")
    assert sittings(room) == ["S1", "S2", "S3"]


def test_loose_electrodes_and_a_cap_that_is_off_are_on_the_first_screen(room, lab, children):
    page, noise = room.page, np.random.default_rng(0)
    with Cap(lab, room.name, children("v209", 200).data).playing() as cap:
        cap.switch_on()
        screening = room.start("S1", 600)
        cap.hurry(35)
        room.gathered(screening, 30)
        expect(page.locator("#title .pill.good")).to_have_text("Recording")

        cap.fault = lambda chunk: chunk * (np.arange(19) != 4)
        cap.hurry(5)
        room.on_first_screen(".attention", "C3: flat", "Check the lead")
        expect(page.locator(".electrodes")).to_contain_text("Rebuilt from others: C3")

        cap.fault = lambda chunk: noise.normal(0, 3000, chunk.shape)
        cap.hurry(10)
        room.on_first_screen(".sitting", "Nothing is being gathered for S1")
        room.on_first_screen(".attention", "no contact", "Put the cap on")
        expect(page.locator("#title .pill.warn")).to_have_text("Gathering nothing")
        for misleading in ("Rebuilt from others", "Check the unit"):
            expect(page.locator("main")).not_to_contain_text(misleading)
        page.click("text=Overview")
        expect(page.locator(".tile")).to_contain_text("Nothing is being gathered")

        cap.fault = lambda chunk: chunk
        cap.hurry(15)
        expect(page.locator(".tile .sitting h2")).to_have_text("Recording S1")


def test_another_set_up_is_said_at_once_and_shows_no_probability(room, lab, shared):
    page = room.page
    lab.eegscreen("replay", shared / "data/healthy/Subject00_1.edf", "--name", room.name, "--speed", 5, "--loop")
    room.on_first_screen(".attention", "No verdict will come from adhd", "500 Hz, not 128 Hz")
    assert next(s for s in room.mqtt.all("status") if s["stream"])["models"][0]["no_verdict"]
    page.click("text=Overview")
    expect(page.locator(".tile")).to_contain_text("No verdict will come from adhd")
    page.click(".tile")

    screening = room.start("S1", 35)
    assert page.locator(".verdict .decision").inner_text() == "Withheld"
    assert room.mqtt.wait("result", screening=screening)["rolling"]["probability"] is not None
    room.on_first_screen(".sitting", "S1 · Complete", "There is no verdict")
    assert page.locator(".model .chart, .model .figures, .votes").count() == 0
    expect(page.locator("#results td").nth(4)).to_have_text("––")
    page.click("text=Overview")
    expect(page.locator(".tile .brief .aside")).to_have_text(re.compile(r"^adhd · \d+ windows$"))


def test_with_no_operator_the_ending_stays_above_what_begins_by_itself(lab, mqtt, page, case):
    name = unique()
    lab.daemon("--model", "adhd", config=f'[[stations]]\nid = "room"\nstream = "{name}"\ngone_seconds = 8\n')
    page.goto(f"{dashboard(lab)[1]}#/station/room")
    with Cap(lab, name, case.data).playing() as cap:
        cap.switch_on()
        expect(page.locator(".sitting")).to_contain_text("It began by itself")
        page.fill("#subject", "S1")
        page.click("#start")
        page.click("text=End it and start")
        expect(page.locator(".sitting .subject")).to_have_text("S1")
        cap.switch_off()
        mqtt.wait("result", subject="S1")
        cap.switch_on()
        expect(page.locator(".sitting.recording")).to_contain_text("a person with no code")
        expect(page.locator(".sitting.previous")).to_contain_text("S1 · Cut short: the stream was lost")
        expect(page.locator(".model h2")).to_contain_text("a person with no code")


def test_two_stations_that_name_one_stream_are_warned_of_two_codes(lab, mqtt, page, case):
    name = unique()
    lab.daemon("--operator", config="".join(f'[[stations]]\nid = "{each}"\nstream = "{name}"\n' for each in "ab"))
    page.goto(f"{dashboard(lab)[1]}#/station/b")
    with Cap(lab, name, case.data).playing() as cap:
        cap.switch_on()
        mqtt.wait("status", station="a", state="calibrating")
        mqtt.command("a", "start", subject="S1")
        expect(page.locator(".attention.bad").first).to_contain_text("Station a is recording this same stream")
