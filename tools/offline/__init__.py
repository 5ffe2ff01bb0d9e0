"""Running one recorded file through the system: screened at full speed, or replayed as a live stream."""
