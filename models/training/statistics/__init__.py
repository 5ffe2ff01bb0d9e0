"""Statistics of predictions against labels. They know nothing of signals or models."""
