"""All that is fitted or chosen. It may see training people only."""
