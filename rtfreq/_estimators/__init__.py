"""The mathematics of the papers on arrays: no state, no I/O. Private; `rtfreq.estimators` is the public face."""
