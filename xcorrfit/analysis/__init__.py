"""The labelled layer: xarray objects in, xarray objects out, lazy where the input is."""
