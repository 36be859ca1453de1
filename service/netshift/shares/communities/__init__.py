"""Communities, learned from the memory of pairs."""
