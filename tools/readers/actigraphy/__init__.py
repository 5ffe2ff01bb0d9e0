"""Tables of wrist movement."""
