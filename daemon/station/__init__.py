"""One amplifier: its thread, and when its screenings begin and end."""
