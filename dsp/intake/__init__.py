"""From raw chunks to regular blocks of microvolts, with holes mended and gaps marked."""
