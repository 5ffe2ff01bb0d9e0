"""From a person's windows to a verdict."""
