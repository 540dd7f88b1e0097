"""Correlated fits of lattice Green functions."""
