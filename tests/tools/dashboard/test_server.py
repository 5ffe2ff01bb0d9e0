import asyncio
import json
import socket
import sys
import time
from contextlib import asynccontextmanager

import aiohttp
import pytest
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server

from eegscreen.daemon.messages import ModelName, Prediction, Result, Rolling, Span, Status
from eegscreen.daemon.mqtt.broker import BrokerSettings
from eegscreen.dsp.base.errors import InputError
from eegscreen.tools.dashboard import access, history, routes
from eegscreen.tools.dashboard import server as opening
from eegscreen.tools.dashboard.access import Access, read_token
from eegscreen.tools.dashboard.relay import MOST_BACKLOG, MOST_BYTES, Relay, encode
from tests.live import free_port
from tests.support import cli

TOKEN = "a-token-of-enough-length"
MODEL = ModelName(name="m", version="1")
ROLLING = Rolling(probability=0.5, low=0.4, high=0.6, usable_seconds=3, decision="pending", reason=None)


def prediction(seq, screening="one", **fields):
    fields = {"usable": True, "reason": None, "probability": 0.5, "base": {"theta": 0.25}, "rolling": ROLLING} | fields
    window = Span(start=seq / 2, end=seq / 2 + 2)
    return Prediction(station="a", screening=screening, model=MODEL, seq=seq, window=window, lsl_time=0, **fields)


def hear(relay, *messages):
    for message in messages:
        relay.take(message.topic, message.payload().encode())


@pytest.fixture
def relay():
    return Relay(BrokerSettings(url=f"mqtt://127.0.0.1:{free_port()}"))


@asynccontextmanager
async def visiting(relay, token=None):
    server = Server(routes.Routes(relay, Access(token=token)).application(), host="127.0.0.1")
    async with Client(server) as client:
        yield client, f"http://127.0.0.1:{server.port}"


async def refusal(client, origin):
    with pytest.raises(aiohttp.WSServerHandshakeError) as caught:
        await client.ws_connect("/events", origin=origin)
    return caught.value.status


@pytest.mark.parametrize("origin", [None, "null", "http://other.example", "http://127.0.0.1:1"])
def test_other_origins_neither_command_nor_listen(relay, origin):
    async def visit():
        async with visiting(relay) as (client, _):
            headers = {"Origin": origin} if origin else {}
            assert (await client.post("/stations/a/command", json={"command": "stop"}, headers=headers)).status == 403
            assert await refusal(client, origin) == 403

    asyncio.run(visit())


def test_a_rebound_name_gets_nothing(relay):
    async def visit():
        async with visiting(relay) as (client, _):
            for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "other@localhost"):
                headers = {"Host": host, "Origin": f"http://{host}"}
                assert (await client.get("/", headers=headers)).status == 403
                assert (await client.post("/stations/a/command", headers=headers)).status == 403
            for host in ("localhost:8080", "[::1]:8080"):
                page = await client.get("/", headers={"Host": host})
                assert page.status == 200
                assert "default-src 'none'" in page.headers["Content-Security-Policy"]
            assert (await client.get("/static/..%2Froutes.py")).status == 404

    asyncio.run(visit())


def test_the_token_guards_the_page_the_events_and_the_commands(relay):
    async def visit():
        async with visiting(relay, TOKEN) as (client, origin):
            own = {"Origin": origin}
            assert (await client.get("/", headers={"Authorization": f"Bearer {TOKEN}"})).status == 200
            assert (await client.get("/", headers={"Authorization": "Bearer é"})).status == 401
            assert (await client.post("/login", data={"token": TOKEN[:-1]}, headers=own)).status == 401
            assert (await client.post("/stations/a/command", json={"command": "stop"}, headers=own)).status == 401
            assert await refusal(client, origin) == 401
            assert (await client.post("/login", data={"token": TOKEN}, headers=own)).status == 200
            async with client.ws_connect("/events", origin=origin) as events:
                assert (await events.receive_json())[0]["type"] == "hello"

    asyncio.run(visit())


def test_signing_out_ends_that_login_and_its_pages_but_no_other(relay):
    async def visit():
        async with visiting(relay, TOKEN) as (client, origin):
            own = {"Origin": origin}
            answer = await client.post("/login", data={"token": TOKEN}, headers=own, allow_redirects=False)
            (cookie,) = answer.cookies.values()
            assert int(cookie["max-age"]) == access.SESSION_SECONDS
            async with client.ws_connect("/events", origin=origin) as events:
                await events.receive()
                assert (await client.post("/logout", headers={"Origin": "http://other.example"})).status == 403
                assert (await client.post("/logout", headers=own)).status == 401  # the form that asks for the token
                assert (await events.receive()).type != aiohttp.WSMsgType.TEXT
            for value, status in ((cookie.value, 401), (Access(token=TOKEN).session, 200)):
                assert (await client.get("/", headers={"Cookie": f"{cookie.key}={value}"})).status == status

    asyncio.run(visit())


def test_a_cookie_expires_at_the_server_and_cannot_be_extended(monkeypatch):
    ours, now = Access(token=TOKEN), time.time()
    cookie = ours.session
    assert ours.admits("", cookie)
    assert not Access(token=TOKEN[::-1]).admits("", cookie)
    monkeypatch.setattr(access.time, "time", lambda: now + access.SESSION_SECONDS + 60)
    assert not ours.admits("", cookie)
    assert not ours.admits("", f"{int(now) * 2}.{cookie.partition('.')[2]}")


def test_a_page_is_disconnected_when_its_login_expires(relay, monkeypatch):
    async def visit():
        async with visiting(relay, TOKEN) as (client, origin):
            await client.post("/login", data={"token": TOKEN}, headers={"Origin": origin})
            monkeypatch.setattr(Access, "seconds_left", lambda *_: 0.01)
            async with client.ws_connect("/events", origin=origin) as events:
                async for _ in events:
                    pass
                return events.closed

    assert asyncio.run(visit())


def test_a_page_gets_no_verdict_of_a_preview_and_keeps_the_sitting_before_it(relay):
    result = Result(station="a", screening="two", id="r", model=MODEL, ended="stop", rolling=ROLLING, preview=True)
    preview = Status(station="a", screening="two", state="running", preview=True)
    hear(relay, prediction(0), preview, prediction(1, "two", preview=True), result)
    assert [(event["type"], event["screening"]) for event in relay.memory.replay()] == [
        ("status", None),
        ("prediction", "one"),
    ]


def test_off_loopback_a_token_is_demanded(tmp_path):
    for host in ("0.0.0.0", "::", "", "lab.example"):
        with pytest.raises(InputError, match="needs a token"):
            Access(host)
    with pytest.raises(InputError, match="16 to 256"):
        Access(token="")
    with pytest.raises(InputError, match="--token-file"):
        read_token(None, tmp_path / "absent")
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    assert read_token(None, tmp_path / "token") == TOKEN


@pytest.mark.slow
def test_a_taken_port_and_an_absent_broker_are_named(relay):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = ("dashboard", "--broker", relay.broker.url, "--port")
        assert "another --port" in cli(*arguments, taken.getsockname()[1], status=2).stderr
    assert "No MQTT broker answers" in cli(*arguments, 0, status=2).stderr


def test_bad_commands_are_answered_with_a_reason(relay):
    async def visit():
        hear(relay, Status(station="a", state="waiting"))
        async with visiting(relay) as (client, origin):
            for station, body, status, words in (
                ("a", b"\xff", 400, "JSON object"),
                ("a", b"[" * 4000, 400, "JSON object"),
                ("a", b'{"command": "erase"}', 400, "'start' or 'stop'"),
                ("b", b'{"command": "stop"}', 404, "no such station"),
                ("a", b'{"command": "stop"}', 200, "No MQTT broker"),
            ):
                reply = await client.post(f"/stations/{station}/command", data=body, headers={"Origin": origin})
                assert reply.status == status
                assert words in (await reply.json())["reason"]

    asyncio.run(visit())


def test_a_slow_browser_is_cut_off_and_a_quick_one_is_not(relay, monkeypatch):
    monkeypatch.setattr(routes, "BATCH_SECONDS", 0)
    monkeypatch.setattr(routes, "MOST_BROWSERS", 2)

    async def visit():
        async with (
            visiting(relay) as (client, origin),
            client.ws_connect("/events", origin=origin),
            client.ws_connect("/events", origin=origin) as quick,
        ):
            assert await refusal(client, origin) == 503
            await quick.receive()
            for _ in range(20 * MOST_BACKLOG // 60_000):
                hear(relay, Status(station="a", state="error", reason="x" * 60_000))
                assert (await quick.receive_json())[0]["state"] == "error"
                if len(relay.browsers.browsers) == 1:
                    break
            assert len(relay.browsers.browsers) == 1

    asyncio.run(visit())


def test_foreign_payloads_are_passed_over(relay):
    status = Status(station="a", state="waiting")
    for payload in (b"\xff", b"[]", b"[" * 9000, b'{"type": "status"}', status.payload().encode() + b" " * MOST_BYTES):
        relay.take(status.topic, payload)
    relay.take("eegscreen/b/status", status.payload().encode())
    hear(relay, Status(station="<b>", state="waiting"))
    assert relay.memory.replay() == []
    relay.take(prediction(0).topic, prediction(0).payload().replace("0.25", "NaN").encode())
    assert json.loads(encode(relay.memory.replay()[0]))["votes"] == []
    relay.take(status.topic, b"")
    assert relay.memory.replay() == []


def test_a_late_page_gets_each_window_once_and_only_the_present_person(relay):
    hear(relay, prediction(0, "zero"), *map(prediction, (0, 1, 0, 1)), prediction(9, "zero"), prediction(2, base=None))
    (event,) = relay.memory.replay()
    assert (event["screening"], event["votes"]) == ("one", [("theta", 0.25)])
    assert [point[0] for point in event["history"]] == [2, 2.5, 3]


def test_the_memory_is_bounded(relay):
    hear(relay, Status(station="a", state="running"), *map(prediction, range(3 * history.MOST_POINTS)))
    points = relay.memory.replay()[-1]["history"]
    assert len(points) <= history.MOST_POINTS
    assert points[0][0] == 2
    assert points[-1][0] > 1.49 * history.MOST_POINTS
    hear(relay, *(Result(station=f"s{n}", id="r", model=MODEL, ended="stop", rolling=ROLLING) for n in range(300)))
    assert len(relay.memory.stations) == history.MOST_STATIONS
    assert "a" in relay.memory.stations
    assert sum(event["type"] == "result" for event in relay.memory.replay()) == history.MOST_RESULTS


@pytest.mark.parametrize(("display", "terminal"), [(":0", True), (":0", False), ("", True)])
def test_a_browser_opens_only_for_a_person_at_a_desktop(monkeypatch, display, terminal):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert opening.has_desktop() == bool(display and terminal)
