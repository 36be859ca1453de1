"""The state topic and its exports."""
