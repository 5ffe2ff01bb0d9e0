import pytest

from eegscreen.daemon.system.systemd import Notifier
from tests.manager import managed


@pytest.mark.parametrize("abstract", [False, True])
def test_ready_is_said_only_between_start_and_stop(monkeypatch, abstract):
    with managed(monkeypatch, abstract=abstract) as manager:
        notifier = Notifier()
        with notifier.reloading():
            notifier.status("one")
            notifier.status("one")
        notifier.ready()
        with pytest.raises(ZeroDivisionError), notifier.reloading():
            _ = 1 / 0
        with notifier.reloading():
            notifier.stopping()
    reload = ["RELOADING", "MONOTONIC_USEC"]
    keys = [line.partition("=")[0] for line in manager.lines]
    assert keys == ["STATUS", "READY", *reload, "READY", *reload, "STOPPING", "STATUS"]


def test_a_socket_that_is_gone_is_logged_once(monkeypatch, caplog):
    with managed(monkeypatch):
        notifier = Notifier()
    notifier.ready()
    notifier.alive()
    assert caplog.text.count("Check NOTIFY_SOCKET") == 1


@pytest.mark.parametrize(
    ("period", "pid", "seconds"), [("2500000", None, 2.5), ("2500000", "0", None), ("0", None, None), ("x", None, None)]
)
def test_the_watchdog_has_to_be_ours(monkeypatch, period, pid, seconds):
    monkeypatch.setenv("WATCHDOG_USEC", period)
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    if pid:
        monkeypatch.setenv("WATCHDOG_PID", pid)
    assert Notifier().watchdog_seconds == seconds
