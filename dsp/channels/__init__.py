"""What a source's columns are: its header, labels, montage and references."""
