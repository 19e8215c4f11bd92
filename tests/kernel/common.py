import rtfreq


def track(samples, rate, **options):
    return rtfreq.track(samples, rate, "kernel", **options)
