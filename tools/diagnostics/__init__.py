"""What `doctor` and `streams` find."""
