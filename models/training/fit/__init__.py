"""Everything that is fitted or chosen. This code is given the training people only."""
