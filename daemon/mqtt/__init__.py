"""Messages out and commands in, over MQTT."""
