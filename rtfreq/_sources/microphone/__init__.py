"""The sound card: ring, device, clock, and the source that joins them."""
