"""Source to tracker to sinks: gaps, threads and shutdown. Private."""
