"""The service: LSL in, screenings, MQTT out."""
