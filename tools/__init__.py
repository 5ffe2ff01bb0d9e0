"""Everything that a person runs: the command line, the Python interface, file readers, the dashboard and reports."""
