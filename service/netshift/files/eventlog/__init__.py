"""From a log of events to one snapshot for each period."""
