"""The wire types, and the road from bytes to a frame."""
