"""What a signal is about, in figures and in words."""
