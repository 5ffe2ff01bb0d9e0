"""The people behind the stored screenings: their codes and details, corrections to them, and erasing one."""
