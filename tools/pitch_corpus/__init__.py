"""The recordings that pitch trackers are scored on, the ways to spoil them, and the other trackers."""
