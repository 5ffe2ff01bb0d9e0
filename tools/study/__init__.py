"""The study folder: each person's results, the figures, and a report to publish from."""

FORMAT = 1
INDEX_FILE, INPUTS_FILE, REPORT_FILE = "study.json", "inputs.csv", "report.html"
