import numpy as np
import pytest
from cases import PAPER
from offer_cases import PORTFOLIOS, random_offers, random_portfolios, slow_dispatch

from bidding_env import CostFunction, Firm, Market
from bidding_env.studies.merit_order import offered_merit_order, true_merit_order


def price_at(curve, supply):
    return np.interp(supply, curve.supply, curve.price)


def test_the_true_merit_order_by_hand():
    steps = true_merit_order(PORTFOLIOS, 35)
    assert price_at(steps, [299, 301, 949, 951, 1499]).tolist() == [10, 20, 30, 35, 60]
    assert steps.supply[-1] == 1500
    assert price_at(true_merit_order(PAPER, 17), [10_000, 20_000]) == pytest.approx(
        [120 / 7, 170 / 7]
    )
    cubic = Market([Firm(name, CostFunction(lambda q: q**3 / 3)) for name in "AB"], 10)
    assert price_at(true_merit_order(cubic, 25), 10) == pytest.approx(25, rel=1e-3)


@pytest.mark.parametrize("bid_format", ["slope", "price", "affine"])
def test_the_offered_merit_order_meets_demand_at_the_clearing_price(bid_format):
    rng = np.random.default_rng(0)
    for _ in range(20):
        market = random_portfolios(rng, bid_format)
        (bids,) = random_offers(rng, market, 1)
        offers, curve = market.auction.format.offers(bids[None]), offered_merit_order(market, bids)
        segments = list(zip(offers.price[0], offers.slope[0], offers.width[0], strict=True))
        demand = market.demand * rng.uniform(0.2, 1.9)
        drawn = np.interp(demand, curve.supply, curve.price, right=100)
        assert drawn == pytest.approx(slow_dispatch(segments, demand, 0, 100)[0], abs=1e-6)
