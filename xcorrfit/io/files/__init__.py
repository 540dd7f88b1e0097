"""Finding files, opening them, and choosing their reader."""
