"""Being a service: systemd, POSIX signals, logs and metrics."""
