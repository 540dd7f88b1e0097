"""The array layer: protocols, solver, calibration and resampling. It knows no labels."""
