"""Runs the `eegscreen` command as `python -m eegscreen.tools`."""

from .cli import main

if __name__ == "__main__":
    main()
