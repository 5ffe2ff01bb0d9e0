"""Text files as people save them, and quantities and reasons as people read them."""
