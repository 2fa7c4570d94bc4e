"""What a recorded or sparse track needs before it can be flown."""
