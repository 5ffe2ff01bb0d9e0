"""Install into a virtual environment: `python3 .ci/install.py VENV ARGUMENT...`, with the arguments of `pip install`.

uv does in seconds what takes pip minutes. It is fetched by pip, and told where pip looks for packages. If it cannot be
had, or fails, pip does the work.
"""

import ast
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# For each setting of pip: uv's variable for it, and the separator of its items if it is a list.
VARIABLES = {
    "index-url": ("UV_INDEX_URL", None),
    "extra-index-url": ("UV_EXTRA_INDEX_URL", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "constraint": ("UV_CONSTRAINT", " "),
    "cert": ("SSL_CERT_FILE", None),
    "client-cert": ("SSL_CLIENT_CERT", None),
    "proxy": ("ALL_PROXY", None),
}
SWITCHES = {"no-index": "--no-index", "no-cache-dir": "--no-cache", "pre": "--prerelease=allow"}
LEFT_TO_PIP = {"require-hashes", "no-binary", "only-binary", "uploaded-prior-to"}  # they limit what may be installed


def output_of(*command: str | Path) -> str | None:
    """What a command prints, or None if it fails."""
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return None if done.returncode else done.stdout


def settings_in(listed: str) -> dict[str, str]:
    """Return the settings that apply to `pip install`, from the output of `pip config list`."""
    pairs = [line.partition("=") for line in listed.splitlines()]
    return {
        key.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")
        for key, _, value in pairs
        if key.startswith(section)
    }


def with_uv(python: Path, pip: list[str | Path], arguments: list[str]) -> bool:
    """Fetch uv if it is absent, install with it under pip's settings, and return whether that succeeded."""
    uv = python.with_name("uv")
    with ThreadPoolExecutor() as threads:
        if not uv.exists():
            threads.submit(output_of, *pip, "install", "--no-compile", "uv")
        listed = output_of(*pip, "config", "list")
    if listed is None or not uv.exists() or LEFT_TO_PIP & (settings := settings_in(listed)).keys():
        return False
    variables = {"UV_INDEX_STRATEGY": "unsafe-best-match"}  # pip's way: the best version on any of the indexes
    for key, (name, joint) in VARIABLES.items():
        if value := settings.get(key):
            variables[name] = joint.join(value.split()) if joint else value
    switches = [flag for key, flag in SWITCHES.items() if settings.get(key, "").lower() in ("1", "true", "yes", "on")]
    # pip is installed too, for the user. Addresses are passed in the environment, because they may hold passwords.
    command = [uv, "pip", "install", "--quiet", "--python", python, *switches, "pip", *arguments]
    try:
        return not subprocess.run(command, env=variables | dict(os.environ), check=False).returncode
    except OSError:
        return False


def main(venv: str, *arguments: str) -> int:
    """Install into the environment, with uv or else with pip, and return the exit status."""
    python = Path(venv, "bin", "python").absolute()
    own: list[str | Path] = [python, "-m", "pip"]
    # Giving a new environment its own pip takes seconds, so that of this Python is tried first.
    borrowed: list[str | Path] = [sys.executable, "-m", "pip", "--python", python]
    tried = False
    if not python.with_name("pip").exists():
        if with_uv(python, borrowed, list(arguments)):
            return 0
        if status := subprocess.call([python, "-m", "ensurepip", "--default-pip"], stdout=subprocess.DEVNULL):
            print("This Python has no pip. Install it; on Debian and Ubuntu, as python3-venv.", file=sys.stderr)
            return status
        tried = python.with_name("uv").exists()
    if not tried and with_uv(python, own, list(arguments)):
        return 0
    print("uv could not install the packages. Installing with pip, which takes a few minutes.", file=sys.stderr)
    return subprocess.call([*own, "install", "--quiet", *arguments])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
