"""The page in headless Chromium."""

import json
import shutil
import subprocess

from playwright.sync_api import expect

from eegscreen.daemon.messages import Mains, Quality, Rolling, Signal, Span, Status
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.text.verdict_text import WORDS
from tests.browser import dashboard
from tests.live import unique
from tests.support import need
from tests.tools.dashboard.test_server import TOKEN, prediction

MARKUP = "<img src=x onerror=alert(1)><b>S1</b>"


def publish(lab, topic, payload):
    need(shutil.which("mosquitto_pub"), "Mosquitto's clients are not installed")
    address = ["-h", "127.0.0.1", "-p", str(lab.broker.port)]
    subprocess.run(["mosquitto_pub", *address, "-q", "1", "-t", topic, "-m", payload], check=True)


def test_a_real_recording_from_calibration_to_offline(shared, lab, mqtt, page):
    errors, name = [], unique()
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    daemon = lab.daemon("--stream", name, "--model", "adhd", "--station", "room", "--signal")
    server, url = dashboard(lab)
    page.goto(url)
    page.locator(".tile").press("Enter")
    state, verdict = page.locator("#title [data-state]"), page.locator(".verdict .decision")
    expect(state).to_have_text("Waiting")

    lab.eegscreen("replay", shared / "data/adhd/v107.mat", "--name", name, "--speed", 6, "--loop")
    page.wait_for_selector("#panels .calibration")
    expect(page.locator(".electrode")).to_have_count(19)
    expect(verdict).to_have_text("Negative")
    expect(page.locator(".caveat")).to_contain_text("not a diagnosis. On 91 people held out from training, the ")

    page.reload()
    expect(verdict).to_have_text("Negative")
    assert page.locator(".plot .rolling").get_attribute("d").count("L") >= 50
    assert page.locator(".plot .cleaned").get_attribute("d")
    assert page.locator(".votes li").count() == len(next(p["base"] for p in mqtt.all("prediction") if p["base"]))

    page.click("#stop")
    expect(state).to_have_text("Ended")
    expect(page.locator(".results .decision")).to_have_text("Negative")
    page.fill("#subject", MARKUP)
    page.click("#start")
    expect(page.locator(".sitting.recording .subject")).to_have_text(MARKUP)
    mqtt.command("room", "stop")
    expect(page.locator(".results .subject").first).to_have_text(MARKUP)
    expect(state).to_have_text("Ended")
    page.click("#start")
    page.click("text=Start with no code")
    page.wait_for_selector(".electrodes:not(.stale) .scalp")
    assert page.locator("main img").count() == 0

    daemon.kill()
    expect(state).to_have_text("Offline")
    expect(page.locator(".electrodes.stale")).to_contain_text("Not live")
    expect(page.locator("#start")).to_be_disabled()
    assert not errors
    page.close()
    server.finish()


def test_odd_payloads_a_token_and_outages(lab, page):
    lab.broker.start()
    server, url = dashboard(lab, "--token", TOKEN)
    page.goto(url)
    page.fill("#token", "wrong")
    page.press("#token", "Enter")
    expect(page.locator("#refused")).to_be_visible()
    page.fill("#token", TOKEN)
    page.press("#token", "Enter")
    expect(page.locator("#link")).to_have_text("Connected")

    common = {"station": "a", "screening": "one", "window": Span(start=-1e300, end=1e300)}
    withheld = Rolling(
        probability=None, low=None, high=None, usable_seconds=0, decision="withheld", reason="poor_signal"
    )
    for message in (
        Status(station="a", screening="one", state="running", reason=MARKUP),
        Signal(**common, sfreq=0, unit="uV", channels=("a", "b", "c"), raw=[[], [1e308, 0.25]], cleaned=[]),
        prediction(0, base={MARKUP: 0.5, "__proto__": 0.1, "nan": 0.25}, rolling=withheld),
        Quality(
            **common, channels={"Cz": "flat", "Pz": "good", "constructor": "good", MARKUP: "noisy"}, interpolated=("Cz",),
            repaired=None, mended=0, mains=Mains(frequency=None, ratio=None), measured_rate=0.25, amplitude=None,
            warnings=(MARKUP,),
        ),
    ):  # fmt: skip
        publish(lab, message.topic, json.dumps({"type": message.type}))
        publish(lab, message.topic, message.payload().replace("0.25", "NaN"))
    page.click(".tile")
    expect(page.locator(".electrodes")).to_contain_text("Cz: flat")
    expect(page.locator(".chips li")).to_have_text(["constructor", f"{MARKUP}: noisy"])
    expect(page.locator(".verdict")).to_contain_text(WORDS["poor_signal"])
    assert page.locator("main img").count() == 0

    page.click("#theme")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")

    lab.broker.stop()
    expect(page.locator("#away")).to_contain_text("The broker is away")
    lab.broker.start()
    expect(page.locator("#away")).to_be_empty()
    status = Status(station="a", state="waiting")
    publish(lab, status.topic, status.payload())
    expect(page.locator("#title [data-state]")).to_have_attribute("data-state", "waiting")
    server.finish()
    expect(page.locator("#away")).to_contain_text("server is away")


def test_signing_out_asks_for_the_token_again_in_every_tab(lab, mqtt, page):
    _, url = dashboard(lab, "--token", TOKEN)
    first, second = (context := page.context.browser.new_context()).new_page(), context.new_page()
    first.goto(url)
    first.fill("#token", TOKEN)
    first.press("#token", "Enter")
    expect(first.locator("#link")).to_have_text("Connected")
    second.goto(url)
    expect(second.locator("#link")).to_have_text("Connected")
    first.click("text=Sign out")
    for tab in (first, second):
        expect(tab.locator("#token")).to_be_visible()
    assert context.cookies() == []


def test_start_asks_for_what_a_model_needs(lab, mqtt, page, adhd):
    server, url = dashboard(lab)
    page.goto(f"{url}#/station/a")
    expect(page.locator("#link")).to_have_text("Connected")
    for needs in (("age",), ("age", "sex")):
        status = Status(station="a", state="waiting", models=(model_info(adhd).model_copy(update={"needs": needs}),))
        publish(lab, status.topic, status.payload())
        fields = page.locator("#controls :is(input, #label, #sex):visible")
        expect(fields).to_have_count(2 + len(needs))  # with the subject and the duration
    page.fill("#age", "0.75")
    page.select_option("#sex", "F")
    page.click("#start")
    with page.expect_request("**/command") as sent:
        page.click("text=Start with no code")
    assert sent.value.post_data_json == {
        "command": "start",
        "subject": None,
        "age": 0.75,
        "sex": "F",
        "condition": "counting",
    }
    page.close()
    server.kill()
