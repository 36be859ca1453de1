"""One calendar for files, events and streams."""
