"""A whole sitting in Chromium, with one process and no Mosquitto; and the stored results behind it."""

import csv
import json
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from tests.browser import dashboard
from tests.daemon.storage.test_writer import result, running
from tests.live import unique
from tests.support import cli
from tests.tools.dashboard.test_page import MARKUP
from tests.tools.dashboard.test_server import TOKEN


def test_from_the_cap_to_the_report(shared, lab, page):
    errors, name, state = [], unique(), lab.folder / "state"
    page.context.on("console", lambda message: message.type == "error" and errors.append(message.text))
    flags = ("--model", "adhd", "--dashboard", "--dashboard-port", 0, "--record", "--state-dir", state)
    daemon, mqtt = lab.all_in_one("--stream", name, *flags)
    page.goto(daemon.stdout.strip())
    page.click(".tile")
    expect(page.locator(".task")).to_contain_text("Counting figures")

    lab.eegscreen("replay", shared / "data/adhd/v107.mat", "--name", name, "--speed", 8, "--loop")
    expect(page.locator(".electrode")).to_have_count(19)
    expect(page.locator(".electrodes:not(.stale) header")).to_contain_text("Now")

    for field, text in {"subject": MARKUP, "age": "9", "duration": "50"}.items():
        page.fill(f"#{field}", text)
    page.select_option("#label", "control")
    page.select_option("#sex", "F")
    page.click("#start")
    expect(page.locator(".time-left b")).to_have_text("0:50")
    expect(page.locator("#subject")).to_be_empty()
    expect(page.locator(".ended .subject")).to_have_text(MARKUP)
    final = mqtt.wait("result", subject=MARKUP)
    assert (final["ended"], 50 <= final["rolling"]["usable_seconds"] <= 51) == ("stop", True)
    assert final["rolling"]["decision"] != "withheld"
    verdict = final["rolling"]["decision"].capitalize()
    expect(page.locator(".verdict .decision")).to_have_text(verdict)

    with page.expect_popup() as opened:
        page.click(".ended a")
    report = opened.value
    for words in (MARKUP, verdict, "not a diagnosis", "Counting figures"):
        expect(report.locator("body")).to_contain_text(words, ignore_case=True)
    assert report.evaluate("[...document.images].every((image) => image.naturalWidth) && document.images.length")

    page.click("text=Stored results")
    expect(page.locator("#found tbody tr")).to_have_count(1)
    page.fill("#words", "s1 ADHD")
    expect(page.locator("#found .subject")).to_have_text([MARKUP])
    with page.expect_download() as saved:
        page.click("#csv")
    assert [row["id"] for row in csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines())] == [
        final["id"]
    ]
    assert page.locator("main img").count() == 0
    assert not errors

    page.close()
    daemon.finish()
    assert json.loads(cli("export", "--state-dir", state, "--json").stdout)[-1] == final | {
        "label": "control", "age": 9, "sex": "F",
    }  # fmt: skip
    (row,) = csv.DictReader((state / "recordings/manifest.csv").read_text().splitlines())
    assert (row["subject"], row["label"], row["age"], row["sex"]) == (MARKUP, "control", "9", "F")


def get(url, **headers):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(urllib.request.Request(url, None, headers)) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


@pytest.fixture
def state(lab):
    with running(lab.folder) as (publish, _):
        publish(
            [result(f"{number:032x}", subject=f"ZOË {number}" if number % 2 else "=1+1 100%") for number in range(60)]
        )
    return lab.folder


@pytest.mark.slow
def test_stored_results_are_behind_the_same_rules_and_a_search_is_only_text(lab, mqtt, state):
    _, url = dashboard(lab, "--state-dir", state, "--token", TOKEN)
    _, without = dashboard(lab)
    token = {"Authorization": f"Bearer {TOKEN}"}
    for route in ("results", "results.csv", "results.json", f"reports/{0:032x}"):
        assert get(url + route)[0] == 401
        assert get(url + route, Host="rebound.example", **token)[0] == 403
        assert get(without + route)[0] == 404

    def found(query):
        answer = json.loads(get(f"{url}results?{query}", **token)[1])
        return [int(each["screening"], 16) for each in answer["results"]], answer["more"]

    assert found("") == (list(range(59, 9, -1)), True)
    assert found("skip=50") == (list(range(9, -1, -1)), False)
    assert found("search=zo%C3%AB+positive+57") == ([57], False)
    assert len(found("search=%25")[0]) == 30
    assert found("search='+OR+1=1+--") == found("search=_") == ([], False)
    assert get(f"{url}results?skip=-1", **token)[0] == 400
    assert get(f"{url}results.csv?search=100", **token)[1].count("'=1+1") == 30
    assert get(f"{url}reports/{99:032x}", **token)[0] == get(f"{url}reports/--help", **token)[0] == 404


def test_the_list_turns_its_pages(lab, mqtt, state, page):
    server, url = dashboard(lab, "--state-dir", state)
    page.goto(f"{url}#/results")
    expect(page.locator("#found tbody tr")).to_have_count(50)
    page.click("#older")
    expect(page.locator("#found tbody tr")).to_have_count(10)
    page.fill("#words", "nobody")
    expect(page.locator("#found")).to_have_text("No stored result matches.")
    page.close()
    server.finish()
