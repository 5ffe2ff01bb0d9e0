"""Measuring a model on people that it was not fitted on. Only this folder sees the test people."""
