"""Screening many recordings side by side, and tabulating their results."""
