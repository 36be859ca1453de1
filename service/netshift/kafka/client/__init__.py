"""Kafka's clients, topics, records and transactions."""
