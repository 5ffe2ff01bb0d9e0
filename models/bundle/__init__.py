"""The stored form of a model: what its files hold, and loading them."""
