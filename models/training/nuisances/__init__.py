"""What a person's state adds to a recording: simulating it, training against it, and measuring its effect."""
