"""Alarms as notifications: their wording, and the kinds of receiver that take them."""
