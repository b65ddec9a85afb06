"""What a solve gives back: its history, its fields and its summary."""
