"""The worker loop, the state store, topics, the publisher and the embedded broker."""
