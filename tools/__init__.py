"""Benchmarks, comparisons and long checks. Run them from the checkout, as `python -m tools.NAME`."""
