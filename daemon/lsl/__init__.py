"""Streams in, from Lab Streaming Layer."""
