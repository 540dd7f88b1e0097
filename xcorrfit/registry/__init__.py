"""Names for correlation models, fit functions and readers, and the hooks that supply them."""
