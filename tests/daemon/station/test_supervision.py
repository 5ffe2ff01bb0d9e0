"""A failure that nobody foresaw costs one screening, and not the station."""

import asyncio

from eegscreen.daemon.config import Config, with_flags
from eegscreen.daemon.screening.screening import Screening
from eegscreen.daemon.service import serve
from eegscreen.daemon.station import state_machine
from tests.live import noise, unique, until


def test_a_station_reports_a_failure_and_starts_again(lab, mqtt, monkeypatch, caplog):
    monkeypatch.setattr(state_machine, "FAULT_SECONDS", 0.0)
    name = unique()
    amplifier = lab.amplifier(name)

    def scenario():
        first = mqtt.wait("status", state="calibrating")["screening"]
        with monkeypatch.context() as patch:
            patch.setattr(Screening, "feed", lambda *_, **__: 1 / 0)
            amplifier.push(noise(1))
            assert "ZeroDivisionError" in mqtt.wait("status", state="error")["reason"]
        until(lambda: mqtt.all("status")[-1]["screening"] not in (None, first), "new screening")
        # The outlet takes the old connection for a consumer, so what it sends before the new one subscribes is lost.
        until(lambda: amplifier.push(noise(1)) or mqtt.all("quality"), "quality")
        assert mqtt.wait("quality")["screening"] != first

    async def main():
        stop = asyncio.Event()
        serving = asyncio.create_task(serve(with_flags(Config(), stream=name, broker=lab.broker.url), {}, stop))
        try:
            await asyncio.to_thread(scenario)
        finally:
            stop.set()
            await serving

    asyncio.run(main())
    assert "ZeroDivisionError" in caplog.text
