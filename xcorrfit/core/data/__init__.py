"""The points and samples of a fit, and their weights."""
