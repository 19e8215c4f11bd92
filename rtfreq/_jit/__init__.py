"""Numba as a compiler. It is imported only when the cache lacks a function's machine code."""
