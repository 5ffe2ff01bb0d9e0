"""Running as a service: systemd, POSIX signals, logs and metrics."""
