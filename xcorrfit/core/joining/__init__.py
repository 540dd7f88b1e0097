"""Several channels as one fit function."""
