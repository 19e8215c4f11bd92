"""Filters, decimation, framing and kernel design. Private."""
