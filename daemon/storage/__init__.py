"""The state folder: the database of results, and recordings."""
