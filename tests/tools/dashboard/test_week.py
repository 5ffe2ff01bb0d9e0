"""A week of a small lab's work, with its mistakes, in the browser alone. The process is killed and restarted on the way."""

import re
import zipfile

import openpyxl
import pypdf
import pytest
from playwright.sync_api import expect

from eegscreen import StateFolder
from eegscreen.models.bundle.load import load_bundle
from tests.browser import dashboard
from tests.live import until
from tests.signals import SIX, THETA_AT_C3, person_signal
from tests.tools.dashboard.room import Room
from tests.tools.dashboard.test_page import MARKUP
from tests.tools.dashboard.test_server import TOKEN
from tests.tools.people.clinic import clinic, files_with, listed
from tests.tools.people.killed import killed_copies

pytestmark = pytest.mark.timeout(600)

WITHDREW = "Withdrew-77"


class Operator:
    """Does in the page what somebody at the desk does."""

    def __init__(self, room):
        self.room, self.page, self._seed = room, room.page, 800
        self._amplifier = room.lab.amplifier(room.name, SIX)

    def go(self, name):
        self.page.locator("nav").get_by_role("link", name=name, exact=True).click()
        expect(self.page.locator("h1:visible")).to_have_text("Stations" if name == "Overview" else name)

    def open(self, code):
        self.go("People")
        self.page.locator("#people_body").get_by_role("link", name=code, exact=True).click()
        expect(self.page.locator("#people h1")).to_have_text(code)

    def play(self, case=False):
        self._seed += 1
        self._amplifier.push(person_signal(self._seed, THETA_AT_C3 if case else (), 40))

    def record(self, screening, case=False):
        self.play(case)
        self.room.mqtt.wait("result", screening=screening)
        expect(self.page.locator(".sitting.ended")).to_be_visible()
        return screening

    def sit(self, code, case=False, **details):
        self.go("room")
        return self.record(self.room.start(code, 35, **details), case)

    def press(self, button, screening=None, **fields):
        """Press a button of the page or of a visit, fill in the form that opens, and send it."""
        within = self.page.locator(f"[data-visit='{screening}']" if screening else "#people_head")
        within.get_by_role("button", name=button).click()
        self.send(**fields)

    def send(self, **fields):
        for name, value in fields.items():
            field = self.page.locator(f"#edit [name={name}]")
            (field.select_option if field.evaluate("(each) => each.tagName") == "SELECT" else field.fill)(value)
        self.page.locator("#edit .answers button").last.click()

    def told(self, text):
        expect(self.page.locator("#done")).to_contain_text(text)

    def restart(self, kill):
        self.room.daemon.kill() if kill else self.room.daemon.finish()
        expect(self.page.locator("#link")).to_have_text("Not connected")
        self.room.run()
        expect(self.page.locator("#link")).to_have_text("Connected")


def test_a_week_with_its_mistakes(lab, page, sturdy, planted, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Kolkata")  # The browser is in another zone than the server.
    with clinic(lab.folder / "state") as before:  # A model that was adapted here is known to the folder.
        before.people.rescore(planted)
    settings = "stalled_seconds = 600\ngone_seconds = 600\n"
    room = Room(lab, page, "embedded", "--model", sturdy, "--record", settings=settings)
    desk, state = Operator(room), room.state

    # Monday: three people. One gets the wrong label, and one none.
    desk.sit("S1", label="control", age=9, sex="F")
    desk.sit("007", True, label="control", age=10, sex="M")
    desk.sit("Zoë")
    assert listed(state) == [("007", "control"), ("S1", "control")]
    desk.open("007")
    desk.press("Edit details", label=" new", new_label="adhdd")
    expect(page.locator("#confirm")).to_contain_text("typing error for “adhd”")
    page.click("#decline")
    desk.send(label="adhd", notes=MARKUP, reason="Picked the wrong line")
    expect(page.locator(".notes")).to_have_text(MARKUP)
    desk.go("People")
    page.fill("#find_words", "zoe")
    expect(page.locator("#people tbody tr")).to_have_text([re.compile("ZoëNo label")])
    page.fill("#find_words", "")
    expect(page.locator("#people tbody tr")).to_have_count(3)
    desk.open("Zoë")
    expect(page.locator(".visit")).to_contain_text("left out of the manifest, because the person has no label")
    desk.press("Edit details", label="control")
    desk.told("Changed for Zoë: label")
    desk.restart(kill=True)
    assert listed(state) == [("007", "adhd"), ("S1", "control"), ("Zoë", "control")]

    # Tuesday: S1 comes back, and is typed in lower case. Then S12 is recorded under S1.
    desk.go("room")
    page.fill("#subject", "S1")
    expect(page.locator("#known")).to_contain_text("S1 is a known person (control, 9 years, female), with 1 visit")
    assert [page.input_value(f"#{name}") for name in ("label", "age", "sex")] == ["control", "9", "F"]
    page.press("#subject", "2")
    assert [page.input_value(f"#{name}") for name in ("label", "age", "sex")] == ["", "", ""]
    page.fill("#subject", "   ")
    page.click("#start")
    expect(page.locator("#confirm")).to_contain_text("Start with no subject code?")
    page.click("#decline")
    page.fill("#subject", "s1")
    page.click("#start")
    expect(page.locator("#confirm")).to_contain_text("Is this S1?")
    mark = room.mqtt.mark()
    page.click("#agree")
    desk.record(room.mqtt.wait("status", after=mark, subject="S1")["screening"])
    page.fill("#subject", "S1")
    page.select_option("#label", "adhd")
    page.fill("#age", "14")
    page.click("#start")
    expect(page.locator("#confirm")).to_contain_text("S1 is known with another label and age")
    mark = room.mqtt.mark()
    page.click("#agree")
    wrong = desk.record(room.mqtt.wait("status", after=mark, subject="S1")["screening"], True)
    desk.open("S1")
    desk.press("Move", wrong, code="zoë")
    expect(page.locator("#edit [role=alert]")).to_contain_text("differs only in case")
    desk.send(code="S12", reason="The sibling")
    desk.told("now belongs to S12, who is new")
    desk.press("Change the code", new="S21")
    expect(page.locator("#people h1")).to_have_text("S21")
    desk.go("room")
    expect(page.locator(".sitting.ended .subject")).to_have_text("S21")
    expect(page.locator("#results .subject").first).to_have_text("S21")
    desk.open("S1")
    expect(page.locator(".course .point .range")).to_have_count(2)
    expect(page.locator(".course .finding")).to_contain_text("repeats")
    expect(page.locator(".powers tbody tr")).to_have_count(2)

    # Wednesday: a sitting is discarded, the power fails during the next, and the discard is undone.
    asleep = desk.sit(WITHDREW, True, label="adhd")
    desk.open(WITHDREW)
    desk.press("Discard", asleep, reason="Fell asleep")
    expect(page.locator(".visit.discarded")).to_contain_text("Fell asleep")
    assert WITHDREW not in dict(listed(state))
    desk.go("room")
    cut_off = room.start(WITHDREW, 600)
    desk.play(True)
    room.stored_prediction(cut_off, 30)
    desk.open(WITHDREW)
    desk.press("Erase", confirm=WITHDREW)
    expect(page.locator("#edit [role=alert]")).to_contain_text("under way")
    page.keyboard.press("Escape")
    desk.restart(kill=True)
    expect(page.locator(f"[data-visit='{cut_off}']")).to_contain_text("Interrupted")
    desk.press("Restore", asleep)
    desk.told("is restored")
    assert listed(state).count((WITHDREW, "adhd")) == 2

    # Thursday: all is scored with another model, and exported.
    desk.go("People")
    desk.press("Score again", model=str(planted))
    desk.told("7 recordings were scored with planted")
    desk.press("Export BIDS")
    with page.expect_download() as saved:
        page.click("text=Download it")
    with zipfile.ZipFile(saved.value.path()) as archive:
        assert sum(name.endswith(".vhdr") for name in archive.namelist()) == 7
    desk.go("Stored results")
    page.fill("#words", "007")
    page.check("#exact")
    expect(page.locator("#found tbody td:nth-child(2)")).to_have_text(["roomplantedScored again", "roomsturdy"])
    with page.expect_download() as saved:
        page.click("#xlsx")
    with saved.value.path().open("rb") as file:
        assert [cell.value for cell in openpyxl.load_workbook(file).active["E"]] == ["subject", "007", "007"]
    ended = page.locator("#found tbody td").first.inner_text().splitlines()[0]
    with page.expect_popup() as opened:
        page.locator("#found").get_by_text("Report").first.click()
    assert ended.endswith("UTC+05:30")
    expect(opened.value.locator(".facts").first).to_contain_text(f"Ended{ended}")
    opened.value.close()
    desk.restart(kill=False)

    # Friday: somebody withdraws their consent.
    desk.open(WITHDREW)
    desk.press("Erase", confirm="Withdrew")
    expect(page.locator("#edit [role=alert]")).to_contain_text("Nothing was erased")
    desk.send(confirm=WITHDREW)
    desk.told("was erased, with 2 visits and 2 recordings")
    desk.told("needs rebuilding")
    assert files_with(state, WITHDREW, asleep, cut_off) == []
    expect(page.locator("#people tbody .subject")).to_have_text(["007", "S1", "S21", "Zoë"])
    page.click("text=Log of changes")
    expect(page.locator("#people tbody tr").first).to_contain_text("A person was erased")
    for text in ("Picked the wrong line", "S12 was renamed to S21", "scored again with planted"):
        expect(page.locator("#people")).to_contain_text(text)
    expect(page.locator("main")).not_to_contain_text(WITHDREW)
    for name in ("room", "Overview", "Stored results"):
        desk.go(name)
        expect(page.locator("main")).not_to_contain_text(WITHDREW)
    assert WITHDREW not in str(lab.subscriber(room.broker_port).wait("status"))
    assert WITHDREW not in room.daemon.stderr
    assert page.locator("main img").count() == 0
    assert listed(state) == [("007", "adhd"), ("S1", "control"), ("S1", "control"), ("S21", "adhd"), ("Zoë", "control")]


def test_a_daemon_finishes_an_erasure_that_a_kill_cut_off_before_it_publishes(lab, mqtt, sturdy):
    with clinic(lab.folder / "lab/state", [load_bundle(sturdy)]) as room:
        room.visit("Stays", label="control")
        room.visit(WITHDREW, label="adhd")
    copies = (copy / "state" for copy in killed_copies(lab.folder / "lab", "erase", WITHDREW))
    state = next(each for each in copies if any(each.glob("erasure-*.json")))
    assert "eegscreen.sqlite3" in files_with(state, WITHDREW)
    daemon = lab.daemon("--station", "room", "--stream", "absent", "--state-dir", state)
    mqtt.wait("result", subject="Stays")
    mqtt.wait("status", state="waiting")
    daemon.finish()
    assert files_with(state, WITHDREW) == []
    assert WITHDREW not in str(mqtt.all("status") + mqtt.all("result"))


def test_a_read_only_visitor_gets_no_button_and_sees_what_others_change(lab, mqtt, page):
    with clinic(state := lab.folder / "state") as room:
        nameless = room.visit(None)
        room.visit(MARKUP + "/+%41#", label="control")
    (lab.folder / "token").write_text(TOKEN[::-1])
    _, url = dashboard(lab, "--state-dir", state, "--token", TOKEN, "--read-token-file", lab.folder / "token")
    page.goto(url)
    page.fill("#token", TOKEN[::-1])
    page.keyboard.press("Enter")
    expect(page.locator("#link")).to_contain_text("Read-only")
    page.click("nav >> text=People")
    page.click("text=1 screening with no code")
    expect(page.locator(".visit")).to_have_count(1)
    page.go_back()
    page.click("#people tbody a")
    expect(page.locator("#people h1")).to_have_text(MARKUP + "/+%41#")
    StateFolder(state).move(nameless, MARKUP + "/+%41#")
    expect(page.locator(".visit")).to_have_count(2)
    assert page.locator("#people button, main img").count() == 0


def test_every_printed_page_names_the_person_and_the_screening(lab, mqtt, page, sturdy):
    code = 'Zoë Griffith "7" \\ </style>'
    with clinic(state := lab.folder / "state", [load_bundle(sturdy)]) as room:
        screening = room.visit(code, 40, True)
    _, url = dashboard(lab, "--state-dir", state, "--model", sturdy)
    page.goto(f"{url}reports/{screening}")
    page.pdf(path=lab.folder / "report.pdf")
    pages = [each.extract_text() for each in pypdf.PdfReader(lab.folder / "report.pdf").pages]
    assert len(pages) > 3
    assert all(f"Subject: {code}" in text and f"Screening {screening}" in text for text in pages)
    until(lambda: not any((state / "scratch").iterdir()), "removal of the report's file")
