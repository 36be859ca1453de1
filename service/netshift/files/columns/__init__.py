"""Which columns of an event log hold the time, the two ends and the weight."""
