"""The built-in correlation models, one to a file."""
