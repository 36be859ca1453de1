"""Simulation and run-length evaluation."""
