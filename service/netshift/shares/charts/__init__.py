"""The statistics behind the charts `nodes`, `pairs` and `structure`, and their limits."""
