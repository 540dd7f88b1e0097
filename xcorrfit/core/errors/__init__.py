"""Errors and p-values."""
