"""`labd emulate`."""
