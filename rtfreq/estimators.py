"""The papers' estimators as functions on arrays. For a stream, or a row per window, use `rtfreq.tracker`."""

from rtfreq._dsp.kernels import design_kernel
from rtfreq._estimators.analytic import analytic
from rtfreq._estimators.kernel import kernel
from rtfreq._estimators.one_window import aml, cwls, gwlp, modified_covariance, phd, pisarenko
from rtfreq._estimators.phase import expected_phase, ml_phase, phase_density, series_phase
from rtfreq._estimators.plane import plane_tones

__all__ = [
    "aml",
    "analytic",
    "cwls",
    "design_kernel",
    "expected_phase",
    "gwlp",
    "kernel",
    "ml_phase",
    "modified_covariance",
    "phase_density",
    "phd",
    "pisarenko",
    "plane_tones",
    "series_phase",
]
