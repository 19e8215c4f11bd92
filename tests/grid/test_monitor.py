import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtfreq
from rtfreq._core.timeline import ClockFix
from rtfreq._methods.grid import GridTracker
from tests.grid.signals import EPOCH_NS, Run, course, seconds, tone

RATE = 400
LIMITS = {
    "nominal": 50,
    "under_frequency_limit": 49.8,
    "over_frequency_limit": 50.2,
    "rocof_limit": 0.5,
}


def watched(samples, watch=None, **options):
    return Run(RATE, watch=watch, **options).feed(samples).finish()


@pytest.mark.parametrize(("nominal", "kind", "side"), [(50, "under_frequency", -1), (60, "over_frequency", 1)])
def test_an_excursion_is_raised_then_given_whole(nominal, kind, side):
    run = watched(course(RATE, [0, 1, 5, 9, 9.5], nominal + side * np.array([0, 0, 0.4, 0, 0])))
    raised, whole = run.events
    assert (raised.kind, raised.start, raised.end, raised.alarm) == (kind, whole.start, None, True)
    assert (whole.kind, whole.channel, whole.unit, whole.utc) == (kind, 0, "Hz", None)
    # In at 0.2 Hz from nominal, out at 0.18.
    assert (whole.start, whole.end) == pytest.approx((3, 7.2), abs=0.025)
    assert whole.value == pytest.approx(nominal + side * 0.4, abs=0.003)
    assert f"alarms: 1 {kind}" in run.tracker._summary()


def test_hold_and_hysteresis_keep_a_flutter_from_being_many_alarms():
    time = seconds(8, RATE)
    samples = tone(time, 49.5, 0.02 * np.sin(2 * np.pi * time))
    counts = [
        len(watched(samples, {"under_frequency": 49.5, "hold": hold, "hysteresis": hysteresis}).whole())
        for hold, hysteresis in ((0.2, 0), (0.2, 0.03), (0.6, 0))
    ]
    assert counts == [8, 1, 0]


@pytest.mark.parametrize("performance_class", ["P", "M"])
def test_a_fast_change_is_a_rocof_alarm_with_its_sign(performance_class):
    samples = course(RATE, [0, 1, 2, 3], [50, 50, 49, 49])
    rocof, under = watched(samples, performance_class=performance_class).whole()
    assert (rocof.kind, rocof.unit, under.kind) == ("rocof", "Hz/s", "under_frequency")
    assert (rocof.start, rocof.end, rocof.value) == pytest.approx((1, 2, -1), abs=0.08)
    assert under.end > 2.9


@pytest.mark.parametrize("performance_class", ["P", "M"])
@pytest.mark.parametrize(("size", "degrees"), [(0.5, 0), (0.9, 0), (1, 10), (1, -45), (0.6, 120)])
def test_dips_and_jumps_raise_no_frequency_alarm_even_without_a_hold(performance_class, size, degrees):
    time = seconds(2, RATE)
    during = (time > 0.813) & (time < 1.1)
    samples = np.where(during, size, 1) * tone(time, 50, np.radians(degrees) * during)
    run = watched(samples, {"hold": 0}, performance_class=performance_class)
    assert {event.kind for event in run.events} <= {"loss_of_signal", "cannot_judge", "dip", "swell"}
    assert {event.kind for event in watched(samples, performance_class=performance_class).events} <= {"dip", "swell"}


@pytest.mark.parametrize("left", [0, 0.01])
def test_loss_of_signal_is_silence_or_a_faint_remnant(left):
    time = seconds(5, RATE)
    (loss,) = watched(np.where((time > 2) & (time < 3.5), left, 1) * tone(time)).whole("loss_of_signal")
    assert (loss.start, loss.end) == pytest.approx((2, 3.5), abs=0.08)
    assert loss.value <= left * 1.01


def test_a_line_that_is_dead_from_the_start_is_an_alarm_before_the_nominal_is_known():
    run = Run(RATE).feed(np.zeros(RATE))
    assert [(event.kind, event.end) for event in run.events] == [("loss_of_signal", None)]
    assert run.tracker._readings().keys() == {"window"}
    run.feed(tone(seconds(1, RATE), 60))
    assert run.tracker._readings()["nominal"] == 60
    assert run.whole()[0].end == pytest.approx(1, abs=0.08)
    assert Run(RATE, nominal=50).tracker._readings() == LIMITS | {"window": 57 / RATE}


def test_an_alarm_does_not_span_a_gap():
    samples = tone(seconds(2, RATE), 49.5)
    first, second = Run(RATE).feed(samples).skip(RATE).feed(samples).finish().whole()
    assert first.end < 2 < 3 < second.start


@pytest.mark.parametrize("report_rate", [None, 7, 1, 0.1])
def test_ten_second_frequency_and_time_error_count_cycles(report_rate):
    def cycles(time):
        return 50.07 * time + 0.05 * np.sin(0.3 * time)

    true_time = 3.3 + seconds(60, RATE) / 1.0001
    run = Run(RATE, dated=True, report_rate=report_rate)
    run.feed(np.cos(2 * np.pi * cycles(true_time)), [ClockFix(0, EPOCH_NS + 3_300_000_000, 100.0)])
    tens, starts = run.whole("ten_second_frequency"), np.arange(10, 60, 10)
    assert [(event.utc.astype(int) - EPOCH_NS // 1000, event.alarm) for event in tens] == [
        (at * 10**6, False) for at in starts
    ]
    np.testing.assert_allclose(
        [event.value for event in tens], (cycles(starts + 10) - cycles(starts)) / 10, atol=1e-6, rtol=0
    )
    ends = 3.3 + run.rows.time[[0, -1]] / 1.0001
    expected = LIMITS | {
        "ten_second_frequency": tens[-1].value,
        "time_error": np.diff(cycles(ends) / 50 - ends)[0],
    }
    if report_rate != 0.1:
        expected["one_second_frequency"] = cycles(ends[1]) - cycles(ends[1] - 1)
    expected["window"] = (281 if report_rate else 57) / RATE
    assert run.tracker._readings() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("step", [0.013, -0.5, 3600.007, -86400.0])
def test_a_step_of_the_clock_is_no_time_error_and_voids_its_ten_seconds(step):
    fixes = [ClockFix(0, EPOCH_NS), ClockFix(25 * RATE, EPOCH_NS + round((25 + step) * 1e9))]
    run = Run(RATE, dated=True).feed(tone(seconds(50, RATE), 50.1), fixes)
    assert run.tracker._readings()["time_error"] == pytest.approx(np.ptp(run.rows.time) * 0.002, abs=1e-6)
    tens = run.whole("ten_second_frequency")
    assert len(tens) >= 2
    assert all(not event.start < 25 < event.end and event.value == pytest.approx(50.1) for event in tens)


def test_the_summary_agrees_with_the_rows_and_says_what_it_leaves_out():
    time = seconds(25, RATE)
    run = Run(RATE).feed(tone(time, 50.01, np.radians(3) * (time > 12.345), noise=1e-3)).finish()
    rows, summary = run.rows, "\n".join(run.tracker._summary())
    sure = rows.frequency[rows.confidence >= 0.5]
    assert len(sure) < len(rows)
    assert f"{sure.min():.4f} to {sure.max():.4f} (nominal 50); leaves out the {len(rows) - len(sure)} not" in summary
    assert f"up to ±{np.abs(rows.rocof).max():.3f} Hz/s in single reports" in summary
    assert "in the alarm's means over up to 1 s" in summary
    assert "in 1 span, covering 10 s of 25 s" in summary


def test_cycles_are_not_counted_across_a_gap_or_a_dead_line_and_the_summary_says_so():
    samples = tone(seconds(61, RATE), 50.1)
    samples[41 * RATE : 44 * RATE] = 0
    run = Run(RATE).feed(samples[: 22 * RATE]).skip(5 * RATE).feed(samples[27 * RATE :]).finish()
    assert [event.start for event in run.whole("ten_second_frequency")] == [10, 30, 50]
    assert run.tracker._readings()["time_error"] == pytest.approx(52.6 * 0.002, abs=0.001)
    assert "not counted for 8." in "\n".join(run.tracker._summary())


@given(st.integers(20, 3000))
def test_events_do_not_depend_on_the_cuts(size):
    time = seconds(22, RATE)
    flutter = tone(time, 60, 0.12 * np.sin(2 * np.pi * 2 * time))
    samples = np.stack([(time > 1) * flutter, course(RATE, [0, 5, 6, 22], [60, 60, 59, 60])], axis=1)
    whole = watched(samples, {"hold": 0})
    cut = Run(RATE, watch={"hold": 0}).feed(samples, size=size).finish()
    assert len(whole.events) > 150
    assert {event.channel for event in whole.events} == {0, 1}
    assert (list(map(repr, cut.events)), cut.tracker._summary()) == (
        list(map(repr, whole.events)),
        whole.tracker._summary(),
    )


def test_options_are_checked_and_do_not_collide_with_the_trackers():
    assert not GridTracker._MonitorOptions.declared().keys() & GridTracker._Options.declared().keys()
    for bad in ({"under_frequency": 51, "over_frequency": 50}, {"rocof_hysteresis": 1}, {"hold": -1}):
        with pytest.raises(rtfreq.OptionError, match=next(iter(bad))):
            rtfreq.tracker("grid", RATE, **bad)
