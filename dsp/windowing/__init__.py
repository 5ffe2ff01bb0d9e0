"""From clean signal to windows, each usable or with a reason why not."""
