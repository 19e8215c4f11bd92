"""Pictures of a track: docs/display.md."""

from rtfreq._sinks.plot.pictures import PlotSink, draw_track, save_plot

__all__ = ["PlotSink", "draw_track", "save_plot"]
