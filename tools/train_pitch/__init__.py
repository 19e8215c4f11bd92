"""Fits the two networks of `pitch` to sounds that are made here, from a seed. No recording is read."""
