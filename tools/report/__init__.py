"""One self-contained, printable HTML page for a recording or a stored screening."""
