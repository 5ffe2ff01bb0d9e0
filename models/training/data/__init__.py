"""From a manifest's rows to people with features."""
