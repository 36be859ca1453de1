"""One stream: (state, snapshot) -> (state, result, alarms)."""
