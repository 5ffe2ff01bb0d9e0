"""Lists of people: manifests and BIDS folders."""
