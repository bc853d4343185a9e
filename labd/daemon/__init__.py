"""The daemon: it owns the bench and the journal, and answers the wire."""
