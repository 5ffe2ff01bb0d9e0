"""Finding, correcting, comparing, scoring again, exporting and erasing the people in a state folder."""
