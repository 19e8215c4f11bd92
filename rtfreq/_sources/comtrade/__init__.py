"""COMTRADE fault records (IEEE C37.111)."""
