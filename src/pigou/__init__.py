"""Optimal road tolls."""
