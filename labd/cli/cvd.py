"""`labd cvd`."""
