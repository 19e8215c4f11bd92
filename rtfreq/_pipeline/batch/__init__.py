"""Many recordings, on local cores or a cluster."""
