"""Families, IRWLS, filters, and learning the dynamics."""
