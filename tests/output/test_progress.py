"""The estimate of the time left, on a made-up clock at which each step takes a second."""

import numpy as np
import pytest

from cahnhilliard_fx.output.terminal.progress import Forecast, progress_bar
from cahnhilliard_fx.results.state import State


def forecasts(steps):
    """The seconds that were forecast and those that were really left, wherever it dared."""
    times = np.cumsum(steps)
    forecast, pairs = Forecast(times[-1]), []
    for count, (time, dt) in enumerate(zip(times, steps, strict=True), 1):
        forecast.add(time, dt, 30.0 + count)  # after half a minute of compiling
        if (left := forecast.seconds_left()) is not None:
            pairs.append((left, len(steps) - count))
    return np.array(pairs).T


def test_fixed_steps_are_forecast_from_the_start():
    told, true = forecasts(np.full(2000, 1e-9))
    assert true[0] > 1980
    np.testing.assert_allclose(told, true, atol=1e-6)


@pytest.mark.parametrize(
    "steps",
    [
        1.1 ** np.arange(150),
        np.arange(1.0, 300) ** 2,
        np.r_[2.0 ** np.arange(-15, 0), 1 + 0.3 * np.sin(np.arange(30)), 1.07 ** np.arange(140)],
    ],
    ids=["geometric", "power", "a plateau"],
)
def test_growing_steps_are_forecast_well_or_not_at_all(steps):
    told, true = forecasts(steps)
    assert len(told) > 0.3 * len(steps)
    assert (told <= 3 * true + 1).all()
    assert (told >= true / 2).all()


def test_the_bar_opens_with_no_estimate_and_closes_at_the_end(capsys):
    blank = State(*[0] * len(State._fields))
    with progress_bar(0.0, 1.0, shown=True) as update:
        assert "? left]" in capsys.readouterr().err
        update(blank._replace(step=1, time=1.0, dt=1.0))
    closing = capsys.readouterr().err
    assert all(words in closing for words in ("100%", "step 1", "00:00 left]"))
