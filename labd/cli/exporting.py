"""`labd export`."""
