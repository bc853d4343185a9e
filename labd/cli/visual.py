"""`labd transfer`."""
