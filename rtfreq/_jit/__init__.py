"""Compiling with Numba: the decorators, and what compiled code may use."""
