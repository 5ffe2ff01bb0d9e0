"""Explanations of a model's score for a person. Only reports and training use them."""
