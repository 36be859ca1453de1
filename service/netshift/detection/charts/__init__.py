"""The control charts on a stream's innovations."""
