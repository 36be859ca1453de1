"""The worker: its loop, its partitions and its health."""
