"""What is usual for each node and pair, and how far a period strays from it."""
