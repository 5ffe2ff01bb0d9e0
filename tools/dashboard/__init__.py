"""The live dashboard: a subscriber to the broker that serves one page."""
