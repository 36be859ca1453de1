"""The configuration file and its variables."""
