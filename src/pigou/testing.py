"""Assertions for regression tests."""
