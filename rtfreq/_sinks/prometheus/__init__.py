"""An endpoint for Prometheus to scrape: docs/outputs.md."""

from rtfreq._sinks.prometheus.sink import PrometheusSink

__all__ = ["PrometheusSink"]
