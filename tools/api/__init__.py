"""The Python interface, which `import eegscreen` offers and the commands call."""
