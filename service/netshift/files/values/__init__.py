"""Numbers, times and ids as files spell them."""
