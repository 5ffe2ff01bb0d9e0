"""A station with its broker, its dashboard and an amplifier that keeps sending, as an operator meets them."""

import threading
from contextlib import contextmanager, suppress

import numpy as np
from playwright.sync_api import expect

from eegscreen.daemon.storage.queries import stored_screening
from eegscreen.dsp.base.errors import InputError
from tests.live import free_port, unique, until
from tests.support import TEN_TWENTY

TABLET, LAPTOP = {"width": 768, "height": 1024}, {"width": 1366, "height": 768}


class Cap:
    """An amplifier that plays `data` round and round in real time, until it is told otherwise.

    `fault` changes each chunk before it is sent, and `hurry` spares a test the wait for signal.
    """

    def __init__(self, lab, name, data, sfreq=128, labels=TEN_TWENTY):
        self.data, self.fault = data, lambda chunk: chunk
        self._make = lambda: lab.amplifier(name, labels, sfreq=sfreq)
        self._amplifier, self._sfreq, self._sent = None, sfreq, 0
        self._lock, self._done = threading.Lock(), threading.Event()

    def switch_on(self):
        self._amplifier = self._make()

    def switch_off(self):
        with self._lock:
            self._amplifier.close()
            self._amplifier = None

    def hurry(self, seconds):
        until(lambda: self._amplifier.consumed, "consumer")
        self._send(seconds)

    @contextmanager
    def playing(self):
        thread = threading.Thread(target=self._play)
        thread.start()
        try:
            yield self
        finally:
            self._done.set()
            thread.join()

    def _play(self):
        while not self._done.wait(0.25):
            self._send(0.25)

    def _send(self, seconds):
        with self._lock:
            rows = (self._sent + np.arange(round(seconds * self._sfreq))) % len(self.data)
            if self._amplifier and self._amplifier.consumed:
                self._amplifier.push(self.fault(self.data[rows]), wait=False)
                self._sent += len(rows)


class Room:
    """A daemon with an operator, and its page.

    With the `embedded` broker, it is the README's one process. With `mosquitto`, the broker, the daemon and the
    dashboard each have their own.
    """

    def __init__(self, lab, page, broker, *flags, settings=""):
        self.lab, self.page, self.name, self.state = lab, page, unique(), lab.folder / "state"
        self._embedded, self._ports = broker == "embedded", (free_port(), free_port())
        self.broker_port = self._ports[0] if self._embedded else lab.broker.port
        config = lab.folder / "room.toml"
        config.write_text(f'[[stations]]\nid = "room"\nstream = "{self.name}"\nbehind_seconds = 600\n{settings}')
        self._flags = ("--config", config, "--state-dir", self.state, *flags)
        self.server = None
        self.url = f"http://127.0.0.1:{self._ports[1]}/"
        if not self._embedded:
            lab.broker.start()
            self.mqtt = lab.subscriber()
        self.run()
        if not self._embedded:
            self.serve()
        page.goto(f"{self.url}#/station/room")

    def run(self):
        """Start the daemon, for the first time or again."""
        if self._embedded:
            own = ("--embedded-broker", "--broker", f"mqtt://127.0.0.1:{self._ports[0]}", "--dashboard")
            self.daemon = self.lab.eegscreen("run", *own, "--dashboard-port", self._ports[1], *self._flags)
        else:
            self.daemon = self.lab.daemon("--operator", "--signal", *self._flags)
        until(lambda: "publishing to" in self.daemon.stderr, "connection", lambda: self.daemon.stderr)
        if self._embedded:
            self.mqtt = self.lab.subscriber(self._ports[0])

    def serve(self):
        """Start the dashboard that has a process of its own."""
        flags = ("--broker", self.lab.broker.url, "--port", self._ports[1], "--state-dir", self.state)
        self.server = self.lab.eegscreen("dashboard", *flags)
        until(lambda: self.server.stdout.strip(), "address", lambda: self.server.stderr)

    def start(self, subject, duration="", **fields):
        """Fill in the form and press Start. Return the id of the screening, once the page shows it."""
        expect(self.page.locator("#start")).to_be_enabled()
        for field, text in {"subject": subject, "duration": duration, **fields}.items():
            enter = self.page.select_option if field in ("label", "sex") else self.page.fill
            enter(f"#{field}", str(text))
        mark = self.mqtt.mark()
        self.page.click("#start")
        expect(self.page.locator(".sitting.recording .subject")).to_have_text(subject)
        return self.mqtt.wait("status", after=mark, subject=subject)["screening"]

    def gathered(self, screening, seconds):
        """Wait until a screening has this much usable signal."""

        def enough():
            return any(
                p["rolling"]["usable_seconds"] >= seconds for p in self.mqtt.all("prediction", screening=screening)
            )

        until(enough, f"{seconds} s of usable signal", lambda: self.daemon.stderr)

    def stored_prediction(self, screening, seconds):
        """Wait until the database has that much of it too, so that a crash cannot lose it."""

        def enough():
            with suppress(InputError):  # Nothing of it is stored yet.
                messages = stored_screening(self.state, screening)
                return any(each["rolling"]["usable_seconds"] >= seconds for each in messages if "rolling" in each)

        until(enough, "stored prediction")

    def on_first_screen(self, selector, *texts):
        """Check that an element has these texts, and is wholly in view on a tablet and on a laptop."""
        element = self.page.locator(selector)
        for text in texts:
            element = element.filter(has_text=text)
        for size in (TABLET, LAPTOP):
            self.page.set_viewport_size(size)
            self.page.evaluate("scrollTo(0, 0)")
            expect(element).to_be_in_viewport(ratio=0.99)
            assert self.page.evaluate("document.documentElement.scrollWidth") <= size["width"]
