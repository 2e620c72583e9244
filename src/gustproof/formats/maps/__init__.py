"""Map readers. Each may add obstacle and never loses any. `combine` makes one world of what they read."""
