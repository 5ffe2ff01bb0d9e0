"""What every layer uses: errors, settings, plug-ins, array types and compiled loops."""
