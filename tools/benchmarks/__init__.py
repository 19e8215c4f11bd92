"""The sections of `python -m tools.benchmark`."""
