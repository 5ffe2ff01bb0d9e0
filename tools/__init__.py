"""The command line, file readers, replay and the simulator."""
