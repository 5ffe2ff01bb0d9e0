"""Who may change what is stored, and what the server forgets after a correction."""

import asyncio
import io
import json
from contextlib import asynccontextmanager

import openpyxl
import pytest
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server

from eegscreen import StateFolder
from eegscreen.daemon.messages import Sitting, Status
from eegscreen.daemon.mqtt.broker import BrokerSettings
from eegscreen.daemon.storage.people.corrections import Corrections, digest_of
from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.dashboard.access import Access
from eegscreen.tools.dashboard.relay import Relay
from eegscreen.tools.dashboard.routes import Routes
from eegscreen.tools.dashboard.stored import StoredResults
from tests.daemon.storage.test_writer import result, running
from tests.live import free_port
from tests.tools.dashboard.test_server import TOKEN, hear, prediction

READ_TOKEN = "a-token-that-only-reads"
SCREENINGS = [f"{number:032x}" for number in range(1, 7)]


@pytest.fixture
def state(tmp_path):
    with running(tmp_path) as (publish, _):
        times = [f"2025-03-0{day}T12:00:00.000Z" for day in range(1, 7)]
        codes = "P1", "P10", "007", "P1", "P2", "P3"
        publish(
            [result(one, subject=code, time=time) for one, code, time in zip(SCREENINGS, codes, times, strict=True)]
        )
    return tmp_path


def relay_as(username=None):
    return Relay(BrokerSettings(url=f"mqtt://127.0.0.1:{free_port()}", username=username))


@asynccontextmanager
async def visiting(state, access, username=None):
    """Give a client that sends the page's own origin, and the paths of all routes that take POST but a login's."""
    app = Routes(relay_as(username), access, StoredResults(state, [])).application()
    known = {"/people/{edit}": ["set", "rename"], "/screenings/{edit}": ["move", "discard", "restore"]}
    forms = [route.resource.canonical for route in app.router.routes() if route.method == "POST"]
    paths = [form.format(edit=edit, station="a") for form in forms for edit in known.get(form, [""])]
    async with Client(server := Server(app, host="127.0.0.1")) as client:
        client.session.headers["Origin"] = f"http://127.0.0.1:{server.port}"
        yield client, [path for path in paths if not path.startswith("/log")]


def test_every_change_needs_the_origin_and_the_token_that_may_change_things(state):
    async def visit():
        async with visiting(state, Access(token=TOKEN, read_token=READ_TOKEN)) as (client, paths):

            async def statuses(**headers):
                return {(await client.post(path, json={}, headers=headers)).status for path in paths}

            assert len(paths) == 9
            assert await statuses() == {401}
            assert await statuses(Authorization=f"Bearer {TOKEN}", Origin="http://other.example") == {403}
            assert await statuses(Authorization=f"Bearer {READ_TOKEN}") == {403}
            for path in ("/people", "/person?code=P1", "/lookup", "/changes", "/rescore", "/results.xlsx", "/bids.zip"):
                assert (await client.get(path)).status == 401

            await client.post("/login", data={"token": READ_TOKEN})
            assert await statuses() == {403}
            assert (await client.get("/bids.zip")).status == 403
            assert len((await (await client.get("/people")).json())["people"]) == 5
            async with client.ws_connect("/events") as events:
                hello = (await events.receive_json())[0]
            assert (hello["commands"], hello["corrections"]) == (False, False)

            await client.post("/login", data={"token": TOKEN})
            answer = await client.post("/people/set", json={"code": "P1", "notes": "界" * 2000})
            assert (await answer.json())["notes"] == "界" * 2000

    asyncio.run(visit())
    assert len(StateFolder(state).changes()) == 1


@pytest.mark.parametrize(
    ("access", "username", "allowed"), [(Access(read_only=True), None, 0), (Access(), "dashboard", 1)]
)
def test_a_dashboard_that_only_watches_changes_nothing(state, access, username, allowed):
    async def visit():
        async with visiting(state, access, username) as (client, paths):
            return [path for path in paths if (await client.post(path, json={})).status != 403]

    assert asyncio.run(visit()) == ["/stations/a/command"] * allowed


@pytest.mark.parametrize("token", [None, READ_TOKEN])
def test_a_read_only_token_needs_another_one_beside_it(token):
    with pytest.raises(InputError, match="needs another token"):
        Access(token=token, read_token=READ_TOKEN)


def test_bad_requests_are_answered_with_a_reason(state):
    async def visit():
        async with visiting(state, Access()) as (client, _):
            for path, body, status, words in (
                ("/people/set", b"[" * 9000, 400, "JSON object"),
                ("/people/set", b" " * 40_000, 400, "at most"),
                ("/people/set", b'{"code": 7}', 400, "string"),
                ("/people/set", b'{"code": "P1", "lable": "adhd"}', 400, "Did you mean 'label'"),
                ("/people/rename", b'{"old": "P1", "new": "p2"}', 200, "differs only in case"),
                ("/screenings/discard", json.dumps({"screening": SCREENINGS[0]}), 200, "needs a reason"),
                ("/people/erase", b'{"code": "P1", "confirm": "P10"}', 200, "Nothing was erased"),
                ("/rescore", b'{"model": "../elsewhere"}', 400, "not on the list"),
            ):
                answer = await client.post(path, data=body)
                assert (answer.status, words in (await answer.json())["reason"]) == (status, True), path
            for path in ("/results?from=yesterday", "/results.csv?to=9999-12-31", "/people?skip=x"):
                assert (await client.get(path)).status == 400
            assert not (await (await client.get("/lookup?code=P1&station=elsewhere")).json())["ok"]

    asyncio.run(visit())
    assert StateFolder(state).changes() == []


def test_the_list_and_the_exports_take_the_same_filters(state):
    StateFolder(state).discard(SCREENINGS[4], "asleep")

    async def visit():
        async with visiting(state, Access()) as (client, _):
            for query, wanted in (
                ("search=p1", ["P1", "P10", "P1"]),
                ("subject=P1", ["P1", "P1"]),
                ("from=2025-03-03&to=2025-03-05", ["007", "P1"]),
                ("from=2025-03-05&discarded=1", ["P2", "P3"]),
            ):
                shown = (await (await client.get(f"/results?{query}")).json())["results"]
                sheet = openpyxl.load_workbook(
                    io.BytesIO(await (await client.get(f"/results.xlsx?{query}")).read())
                ).active
                assert (
                    [each["subject"] for each in reversed(shown)] == [cell.value for cell in sheet["E"][1:]] == wanted
                )

    asyncio.run(visit())


@pytest.mark.slow
def test_six_reports_that_are_opened_at_once_all_open(state):
    async def visit():
        async with visiting(state, Access()) as (client, _):
            answers = await asyncio.gather(*(client.get(f"/reports/{screening}") for screening in SCREENINGS))
            return [
                screening in await answer.text() and answer.status
                for screening, answer in zip(SCREENINGS, answers, strict=True)
            ]

    assert asyncio.run(visit()) == [200] * 6
    assert not any((state / "scratch").iterdir())


def test_the_server_forgets_an_erased_person_even_if_the_broker_has_kept_their_status():
    relay, results = relay_as(), [result("one", subject="Mistyped"), result("two", subject="Withdrew")]
    sitting = Sitting(id="s", phase="ended", screening="two", subject="Withdrew", results=(results[1],))
    retained = Status(station="a", state="offline", sitting=sitting)
    hear(relay, results[0], Status(station="a", state="running", screening="two", subject="Withdrew"))
    hear(relay, prediction(0, "two"), results[1], retained)
    relay.correct(Corrections({"one": "Right"}, frozenset({digest_of("two")})))
    for _ in range(2):
        events = relay.memory.replay()
        assert [(event["type"], event["subject"]) for event in events] == [("result", "Right"), ("status", None)]
        assert "Withdrew" not in json.dumps(events)
        hear(relay, retained, results[1], prediction(1, "two"))
