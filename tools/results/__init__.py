"""The record of a screening, from which every output reads, and its forms as text, CSV and JSON."""
