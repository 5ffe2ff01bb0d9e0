"""Opening a page in the desktop's browser."""

import os
import subprocess
import sys
import threading


def has_desktop() -> bool:
    """Whether a person is at this terminal, with a screen for a browser."""
    screen = sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return screen and sys.stdout.isatty()


def open_page(url: str) -> None:
    """Without TERM, `webbrowser` offers no text-mode browser; in its own session, a browser outlives our Ctrl-C."""
    if has_desktop():
        opener = subprocess.Popen(
            [sys.executable, "-I", "-m", "webbrowser", "-t", url],
            env={name: value for name, value in os.environ.items() if name != "TERM"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        threading.Thread(target=opener.wait, daemon=True).start()
