"""The service: signal in, screenings, MQTT out."""
