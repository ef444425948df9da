import math

import numpy as np
import pytest
from scipy import stats

from bidding_env.studies.statistics import estimate, interquartile_mean, share_with_interval
from bidding_env.wording import money, percent


def test_wilsons_interval_by_hand():
    # With z = 1.96: (8 + 1.9208 -/+ 1.96 sqrt(1.6 + 0.9604)) / 13.8416.
    share = share_with_interval(8, 10)
    assert (share.value, share.low, share.high) == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)
    assert share_with_interval(0, 10).high == pytest.approx(3.8416 / 13.8416, abs=1e-4)
    assert share_with_interval(10, 10).high == 1


@pytest.mark.parametrize("seeds", [10, 20, 50])
def test_wilsons_interval_covers_95_percent_over_all_true_shares(seeds):
    truths, covered = np.linspace(0.005, 0.995, 100), 0
    for count in range(seeds + 1):
        share = share_with_interval(count, seeds)
        covered += (
            stats.binom.pmf(count, seeds, truths) * (share.low <= truths) * (truths <= share.high)
        )
    assert covered.mean() == pytest.approx(0.95, abs=0.01)


def test_the_interval_of_a_mean_by_hand():
    """The interquartile mean of 0..399 is 199.5. Its standard error is that of the values
    winsorised at the quartiles, 400 / sqrt(24), over sqrt(400) / 2: 8.165."""
    figure = interquartile_mean(range(400))
    assert figure.value == 199.5
    assert [figure.low, figure.high] == pytest.approx([199.5 - 16.0, 199.5 + 16.0], abs=1.2)


def test_ten_seeds_widen_the_percentiles(monkeypatch):
    """Student's t is 2.262 there, and the normal tail past 2.262 sqrt(10 / 9) is 0.00855."""
    monkeypatch.setattr(np, "quantile", lambda means, shares: np.array(shares))
    figure = interquartile_mean(range(10))
    assert (figure.low, figure.high) == pytest.approx((0.00855, 0.99145), abs=1e-5)


SPREADS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.lognormal(0, 2, size),
    "three in ten fail": lambda rng, size: rng.random(size) + 50 * (rng.random(size) < 0.3),
}


@pytest.mark.parametrize("seeds", [10, 20])
@pytest.mark.parametrize("spread", SPREADS)
def test_the_interval_of_a_mean_covers_about_95_percent(spread, seeds):
    rng, draw = np.random.default_rng(1), SPREADS[spread]
    truth = stats.trim_mean(draw(rng, 400_000), 0.25)
    figures = map(interquartile_mean, draw(rng, (400, seeds)))
    assert 0.925 <= np.mean([x.low <= truth <= x.high for x in figures]) <= 0.985


def test_few_seeds_are_shown_in_place_of_an_interval():
    few = interquartile_mean([0.03, 0.01, 0.05])
    assert math.isnan(few.low)
    assert estimate(few, percent) == "3% (3%; 1%; 5%)"
    assert estimate(interquartile_mean([0.03]), percent) == "3%"
    assert estimate(interquartile_mean([1, 2, 3, 4, 5, 6, 7, 1000])).startswith("4.5 (1; 2;")
    assert math.isnan(interquartile_mean(range(9)).high)
    assert estimate(interquartile_mean(range(10))).startswith("4.5 [")


@pytest.mark.parametrize("undefined", [None, math.nan, math.inf])
def test_one_undefined_seed_leaves_the_figure_undefined(undefined):
    assert math.isnan(interquartile_mean([1, 2, 3, undefined]).value)


def test_rounding_is_not_shown():
    shown = [percent(x) for x in (7.5e-8, -7.5e-8, 1e-13, 4e-5, 0.1234)]
    assert shown == ["<0.001%", "0%", "0%", "0.004%", "12.3%"]
    assert [money(x, 171_428) for x in (3e-4, -4e-11, 0.256)] == ["0", "0", "0.26"]
    assert money(22_120.504, 171_428, 3) == "22,121"
