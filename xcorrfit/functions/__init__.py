"""The built-in fit functions."""
