"""`adapt`: adapting a trained bundle to another site, on a few of that site's people."""
