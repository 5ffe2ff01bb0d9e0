"""One module for each command. Each has a `command` function, whose docstring is its help."""
