"""What a worker does with a record."""
