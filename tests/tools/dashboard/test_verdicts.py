"""The page words a verdict as Python does, and counts the same windows."""

import json
from itertools import cycle, product

import pytest
from paho.mqtt import publish
from playwright.sync_api import expect
from pydantic.alias_generators import to_camel

from eegscreen.daemon.messages import Sitting, Status, SubtypeVerdict
from eegscreen.daemon.screening.descriptions import model_info
from eegscreen.daemon.screening.outcome import outcome_of, with_outcome
from eegscreen.daemon.text.verdict_text import WORDS, VerdictText
from eegscreen.models.text.wording import TOO_CLOSE, WITHHELD
from tests.browser import dashboard
from tests.tools.results import outputs
from tests.tools.results.test_record import prediction, result, rolling

PIECES = "explanation", "caveat", "probability", "interval", "duration", "windows", "amount", "subtype", "accuracy"
PIECES += "cautioned", "caution_names", "cautions", "interval_name", "interval_meaning", "halves"


def opened(lab, page, *flags):
    lab.broker.start()
    _, url = dashboard(lab, *flags)
    page.goto(url)
    expect(page.locator("#link")).to_have_text("Connected")
    return url


def send(lab, messages):
    packets = [(message.topic, message.payload(), 1, False) for message in messages]
    publish.multiple(packets, "127.0.0.1", lab.broker.port)


def verdicts():
    decisions = [(name, None) for name in ("pending", "positive", "negative", "inconclusive")]
    decisions += [("withheld", reason) for reason in (*WITHHELD, "constructor")]
    doubts = [{}, {"unfamiliar": True}, {"unfamiliarity": 1.2}, {"unfamiliarity": 0.9}, {"setup": "other"}]
    # The lengths of these have no factor in common, so their values meet in many combinations.
    numbers = cycle([(None, None, None), (0.71, 0.55, 0.81), (0.001, 0, 0.004), (0.999, 0.98, 1), (0.4, 0, 1)])
    amounts = cycle([(0, 0), (2, 1), (62.5, 122), (63.5, None), (1830, 3657), (7200, 4), (90_000, 12)])
    shares = {"a": 0.6, "b": 0.4}
    subtypes = cycle([None, *(SubtypeVerdict(label=label, probabilities=shares) for label in ("a", None))])
    known = "eyes_open", "eyes_closed", "drowsy", "muscle", "condition"
    odd = ("constructor",), ("a_{effect}$&",), ("😴" * 99,), tuple("abcdefghijk")
    cautions = cycle([(), *((each,) for each in known), ("drowsy", "muscle", "drowsy"), *odd])
    halves = cycle([None, (0.4, 0.7), (0.999, 0.6), (0.5, 0.001), (0.7, 0.2), *[None] * 8])
    repeats = cycle([True] * 8 + [False] * 9)
    for (decision, reason), doubt, allowed, detail in product(decisions, doubts, (False, True), (None, TOO_CLOSE)):
        fields = dict(zip(("probability", "low", "high"), next(numbers), strict=True))
        fields |= dict(zip(("usable_seconds", "usable_windows"), next(amounts), strict=True))
        fields |= {"decision": decision, "reason": reason, "unfamiliar_allowed": allowed, "detail": detail}
        fields |= {"cautions": next(cautions), "repeat_interval": next(repeats)}
        fields |= zip(("first_half", "second_half"), next(halves) or (None, None), strict=True)
        yield rolling(0, subtype=next(subtypes), **fields, **doubt)


def test_the_page_and_python_word_every_verdict_alike(lab, page, adhd):
    opened(lab, page)
    results = [None, result(0), result(0, claim="As the result says.", warnings=("Its own warning.",))]
    results.append(with_outcome(results[-1], outcome_of(Sitting(), "stopped", 1.0, ["Signal was dropped."])))
    texts = [VerdictText(*each) for each in product(verdicts(), (None, model_info(adhd)), results)]
    given = [
        {
            name: part and part.model_dump(mode="json")
            for name in ("rolling", "info", "result")
            for part in [vars(text)[name]]
        }
        for text in texts
    ]
    script = "async (given) => JSON.stringify(JSON.parse(given).map((await import('/static/verdict.js')).wording))"
    for text, on_page in zip(texts, json.loads(page.evaluate(script, json.dumps(given))), strict=True):
        expected = {to_camel(piece): getattr(text, piece) for piece in PIECES}
        expected["cautions"] = list(text.cautions)
        assert on_page == expected | {"decision": text.rolling.decision, "warnings": list(text.warnings)}


@pytest.mark.parametrize(
    "fields", [{"setup": "other"}, {"unfamiliar": True, "detail": TOO_CLOSE}], ids=["set-up", "detail"]
)
def test_the_caveat_stands_wherever_the_page_shows_the_verdict(lab, page, tmp_path, fields):
    allowed = rolling(1, unfamiliar_allowed=True, **fields)
    messages = [Status(station="a", screening="one", state="running"), prediction(0, rolling=allowed)]
    messages.append(result(1, rolling=allowed))
    outputs.store(messages, tmp_path)
    url = opened(lab, page, "--state-dir", tmp_path)
    send(lab, messages)
    places = {"": (".tile", "#results"), "station/a": (".model", "#results", "#spoken"), "results": ("#found",)}
    for address, parts in places.items():
        page.goto(f"{url}#/{address}")
        for part in parts:
            expect(page.locator(part)).to_contain_text(WORDS["overridden"])


def test_a_caution_stands_wherever_the_page_shows_the_verdict(lab, page, tmp_path):
    final = result(1, rolling=rolling(1, cautions=("eyes_open", "<b>new</b>"), repeat_interval=True))
    sitting = Sitting(phase="ended", id="s", screening="one", results=(final,))
    messages = [Status(station="a", screening="one", state="running"), prediction(0, rolling=final.rolling), final]
    outputs.store(messages, tmp_path)
    url = opened(lab, page, "--state-dir", tmp_path)
    send(lab, [*messages, Status(station="a", state="waiting", sitting=sitting)])
    places = {"": (".tile", "#results"), "station/a": (".model", ".sitting.ended", "#results"), "results": ("#found",)}
    for address, parts in places.items():
        page.goto(f"{url}#/{address}")
        for part in parts:
            for text in ("Caution: eyes open, <b>new</b>", *VerdictText.of(final).cautions):
                expect(page.locator(part)).to_contain_text(text)
            expect(page.locator(f"{part} .decision")).to_have_class("decision warn")
    expect(page.locator("#found")).to_contain_text(WORDS["repeat_interval"])
    page.goto(f"{url}#/station/a")
    expect(page.locator(".model")).to_contain_text(WORDS["repeat_interval"])
    expect(page.locator(".model")).not_to_contain_text("95% interval")
    expect(page.locator("#spoken")).to_contain_text("Caution: eyes open")
    expect(page.locator(".sitting.ended.warn .next")).to_contain_text("to repeat the sitting")


def test_the_page_agrees_whether_it_was_open_from_the_start_or_opened_late(case, control, adhd, lab, page):
    messages = outputs.run(outputs.joined(case, control), [adhd])
    account = outputs.in_python(messages, adhd)
    assert "retracted" in account.reasons.values()
    url = opened(lab, page)
    page.goto(f"{url}#/station/room")
    send(lab, [each for each in messages if each.type in ("status", "prediction", "result")])
    script = "async () => (await import('/static/store.js')).store.stations.get('room').tracks.get('adhd').points"
    for _ in ("from the start", "late"):
        expect(page.locator(".model header")).to_contain_text("Final result")
        expect(page.locator(".verdict .decision")).to_have_text(account.decision.capitalize())
        expect(page.locator(".counted b")).to_have_text(f"{account.count} windows")
        expect(page.locator("#results")).to_contain_text(f"in {account.count} windows")
        assert page.locator(".plot .windows").get_attribute("d").count("M") == account.count
        assert [point[0] for point in page.evaluate(script) if point[1] is not None] == account.ends
        page.reload()
