"""The MQTT client that commands use to reach a daemon, and a broker for machines that have none."""
