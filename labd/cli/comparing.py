"""`labd compare`."""
