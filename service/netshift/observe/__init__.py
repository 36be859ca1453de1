"""Metrics, logs, HTTP and pages."""
