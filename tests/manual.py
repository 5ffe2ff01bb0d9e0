"""Run a page's examples in order, in the working folder: `python manual.py PAGE.md`. It needs nothing of the checkout.

A block whose first line is a comment that names a file is written to that file.
"""

import os
import re
import subprocess
import sys
from pathlib import Path


def examples(page):
    """The language and the text of each code block."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", Path(page).read_text())


def run_examples(page):
    """Run a page's code blocks, and return the names that its Python blocks have defined."""
    names = {"__name__": "example"}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in examples(page):
        if file := re.match(r"# (\S+\.\w+)\n", code):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(code)
        elif language == "sh":
            subprocess.run(["sh", "-ec", code], check=True, env=os.environ | {"PATH": path})
        else:
            exec(compile(code, str(page), "exec"), names)
    return names


if __name__ == "__main__":
    run_examples(sys.argv[1])
