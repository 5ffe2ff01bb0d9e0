"""Takes every picture in docs/images again: `python -m benchmarks.screenshots [FOLDER]`. It needs Chromium.

It follows the first part of the tutorial with the real daemon, a real LSL stream and a simulated participant. The
participant also gets a loose electrode and a tense jaw for a while, so that the pictures can show the warnings.
"""

import io
import os
import shutil
import sys
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from scipy.spatial import KDTree

from eegscreen.dsp.channels.source import Layout
from eegscreen.tools.offline.replay import play
from eegscreen.tools.readers import Recording
from eegscreen.tools.simulation.simulator import simulate
from tests.browser import QUIET
from tests.live import DEADLINE, Lab, unique, until
from tests.states import STATES
from tests.support import ROOT

STREAM, SUBJECT, SECONDS = "practice", "P-001", 60
SPEED = 4  # times real time
WINDOW = {"width": 1280, "height": 800}
MARGIN = 10  # pixels around the part of a page that is shown
EXACT_COLOURS = 96


def loose_electrode(samples, labels, sfreq, rng):
    """P4 picks up noise in place of the EEG."""
    return np.where(np.array(labels) == "P4", rng.normal(0, 60, samples.shape), samples)


class Participant:
    """The tutorial's simulated participant. While `problem` is a function like those of `STATES`, it changes the EEG."""

    def __init__(self):
        self.problem = None
        self._clean = simulate(3600, profile="adhd")
        self.recording = Recording(self._clean.header, Layout(), self._clean.n_samples, self._blocks)

    def _blocks(self):
        source, rng = self._clean.source, np.random.default_rng(0)
        for start, samples in self._clean.blocks():
            problem = self.problem
            yield start, problem(samples, source.labels, source.sfreq, rng) if problem else samples


def with_palette(picture):
    """Reduce a picture to 256 colours, which keeps its file small. The commonest colours stay exact."""
    pixels = np.asarray(picture).reshape(-1, 3)
    packed = pixels.astype(int) @ [1 << 16, 1 << 8, 1]
    _, first, which, counts = np.unique(packed, return_index=True, return_inverse=True, return_counts=True)
    colours = pixels[first]
    others = np.reshape(picture.quantize(256 - EXACT_COLOURS, Image.Quantize.MAXCOVERAGE).getpalette(), (-1, 3))
    palette = np.vstack([colours[np.argsort(-counts)[:EXACT_COLOURS]], others])[:256].astype(np.uint8)
    nearest = KDTree(palette).query(colours)[1].astype(np.uint8)
    reduced = Image.frombytes("P", picture.size, nearest[which].tobytes())
    reduced.putpalette(palette.tobytes())
    return reduced


def save(page, path, down_to):
    """Save the page from its top to the bottom of the element `down_to`."""
    page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
    page.mouse.move(0, 0)
    box = page.locator(down_to).first.bounding_box()
    clip = {"x": 0, "y": 0, "width": page.viewport_size["width"], "height": box["y"] + box["height"] + MARGIN}
    picture = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True, animations="disabled"))).convert("RGB")
    with_palette(picture).save(path, optimize=True)
    print(f"{path}: {picture.width} x {picture.height}, {path.stat().st_size // 1000} kB", flush=True)


def start(page, mqtt):
    """Press Start, and return the id of the screening."""
    page.fill("#subject", SUBJECT)
    page.fill("#duration", str(SECONDS))
    mark = mqtt.mark()
    page.click("#start")
    expect(page.locator(".sitting.recording .subject")).to_have_text(SUBJECT)
    return mqtt.wait("status", after=mark, subject=SUBJECT)["screening"]


def gather(mqtt, screening, seconds):
    """Wait until the screening has this much usable signal."""

    def enough():
        return any(each["rolling"]["usable_seconds"] >= seconds for each in mqtt.all("prediction", screening=screening))

    until(enough, f"{seconds} s of usable signal")


def take_pictures(page, mqtt, participant, folder):
    """Fit the cap, run two sittings, and open the report and the participant's page."""
    page.click(".tile")
    participant.problem = loose_electrode
    expect(page.locator(".attention", has_text="P4")).to_be_visible()
    save(page, folder / "electrodes.png", ".electrodes")

    participant.problem = STATES["strong jaw"]
    expect(page.locator(".attention", has_text="P4")).to_have_count(0)
    expect(page.locator("#panels .advice")).to_contain_text("jaw")
    save(page, folder / "advice.png", "#panels .person")

    participant.problem = None
    expect(page.locator("#panels .advice", has_text="jaw")).to_have_count(0)
    page.select_option("#label", "adhd")
    page.fill("#age", "9")
    page.select_option("#sex", "F")
    gather(mqtt, start(page, mqtt), SECONDS - 15)
    save(page, folder / "dashboard.png", ".electrodes")

    with page.expect_popup() as opened:
        page.click(".ended a")
    report = opened.value
    report.set_viewport_size(WINDOW | {"width": 900})
    expect(report.locator("body")).to_contain_text(SUBJECT)
    save(report, folder / "report.png", "figure")
    report.close()

    page.emulate_media(color_scheme="dark")
    gather(mqtt, start(page, mqtt), SECONDS - 15)
    save(page, folder / "dashboard-dark.png", "#panels")
    page.emulate_media(color_scheme="light")

    expect(page.locator(".ended .subject")).to_have_text(SUBJECT)
    page.get_by_role("link", name="People").click()
    page.locator("#people_body").get_by_role("link", name=SUBJECT).click()
    expect(page.locator("#people_body")).to_contain_text("Visit 1 to 2")
    save(page, folder / "person.png", "#people_body .card")


def main(folder):
    chromium = shutil.which("chromium") or sys.exit("Chromium is not installed.")
    expect.set_options(timeout=DEADLINE * 1000)
    with ExitStack() as stack:
        lab = Lab(Path(stack.enter_context(tempfile.TemporaryDirectory())), stack)
        # In an LSL session of its own, no other stream with the tutorial's name can be found.
        config = lab.folder / "lsl.cfg"
        config.write_text(Path(os.environ["LSLAPICFG"]).read_text().replace("[lab]", f"[lab]\nSessionID = {unique()}"))
        os.environ["LSLAPICFG"] = str(config)

        flags = ("--model", "adhd", "--stream", STREAM, "--record", "--state-dir", lab.folder / "state")
        daemon, mqtt = lab.all_in_one(*flags, "--dashboard", "--dashboard-port", 0, "--no-browser")
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=chromium, args=QUIET)
        stack.callback(browser.close)
        page = browser.new_context(viewport=WINDOW, color_scheme="light").new_page()
        page.context.set_default_timeout(DEADLINE * 1000)
        page.goto(until(lambda: daemon.stdout.strip(), "address", lambda: daemon.stderr))

        participant, stop = Participant(), threading.Event()
        with lab.thread(lambda: play(participant.recording, name=STREAM, speed=SPEED, stop=stop), stop.set):
            take_pictures(page, mqtt, participant, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "images")
