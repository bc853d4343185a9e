"""`labd gamut`."""
