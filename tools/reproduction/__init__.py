"""The sections of `python -m tools.reproduce`, one for each paper or part of one."""
