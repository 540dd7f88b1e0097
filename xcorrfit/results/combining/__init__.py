"""Several results as one: which sources of error they share, and what that makes of a function."""
