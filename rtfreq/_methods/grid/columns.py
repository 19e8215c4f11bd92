"""The engine's table. A tracker shows only the columns that its options ask for."""

from rtfreq._core.track import BASIC_COLUMNS
from rtfreq._dsp.rows import EXTRA
from rtfreq._methods.grid.options import GridOptions

# DUE is the decimated sample that released the row, CLOCK its instant in microseconds, SPEED that of `Clock.speeds`.
PHASE, ROCOF, UNCERTAINTY, DUE, CLOCK, SPEED, MEAN_FREQUENCY, MEAN_ROCOF, UNBALANCE, PER_PHASE = range(
    EXTRA, EXTRA + 10
)

_ALWAYS = (*BASIC_COLUMNS, "phase", "rocof", "uncertainty")
_PER_PHASE = tuple(f"{name}_{phase}" for phase in "abc" for name in ("amplitude", "phase"))


def table_columns(options: GridOptions) -> tuple[str, ...]:
    three_phase = ("unbalance", *(_PER_PHASE if options.per_phase else ())) if options.phases == 3 else ()
    return (*_ALWAYS, "due", "utc", "speed", "mean_frequency", "mean_rocof", *three_phase)


def shown_columns(options: GridOptions) -> tuple[str, ...]:
    spans = {"mean_frequency": options.frequency_span, "mean_rocof": options.rocof_span}
    return (*_ALWAYS, *table_columns(options)[UNBALANCE:], *(name for name, span in spans.items() if span))
