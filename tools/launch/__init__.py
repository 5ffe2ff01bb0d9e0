"""Starting up: the daemon with its broker and its dashboard in one process, and the first run after an installation."""
