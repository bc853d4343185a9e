"""`labd doctor`."""
