"""How a stream is stored. The records here are the format; the classes in memory are free to change."""
