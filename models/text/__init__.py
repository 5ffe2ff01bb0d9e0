"""Reading text files that people have edited, and wording quantities and reasons for people."""
