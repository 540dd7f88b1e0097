"""Finding the minimum of chi2."""
