"""Takes away from a Python process what Windows lacks. A test puts this folder on PYTHONPATH."""

import asyncio.unix_events
import os
import signal
import subprocess  # noqa: F401 (as the rest of the standard library here, it has a Windows side that cannot be switched to)
import sys
import time
import warnings

import platformdirs  # noqa: F401 (likewise)
import psutil  # noqa: F401 (likewise)


def refuse(*_, **__):
    raise OSError(1314, "A required privilege is not held by the client")


def unimplemented(*_):
    raise NotImplementedError


sys.modules.update(dict.fromkeys(("fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty")))
for module, names in {
    os: ("fork", "getuid", "geteuid", "killpg", "sched_getaffinity", "posix_fallocate", "pwrite", "nice"),
    signal: ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGQUIT", "SIGPIPE", "alarm", "pause"),
    time: ("tzset",),
}.items():
    for name in names:
        delattr(module, name)
os.symlink = refuse
asyncio.unix_events._UnixSelectorEventLoop.add_signal_handler = unimplemented
warnings.filterwarnings("ignore", "only soft file lock")
warnings.filterwarnings("error", category=EncodingWarning, module=r"eegscreen\.")
