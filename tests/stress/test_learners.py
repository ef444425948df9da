import numpy as np
import pytest
from cases import PAPER
from stress.helpers import trial

from bidding_env.studies.stress.gaming.learners import forced_deviation


class Cartel:
    """Frozen policies that withhold supply, and flood the market for a round after a price cut."""

    observe = "public"

    def __init__(self, retaliates):
        self.retaliates = retaliates

    def bids(self, observations):
        bids = np.full((2, 3), 20.0)
        if self.retaliates and observations[1, 0, 2] > observations[0, 0, 2]:
            bids[1, 1:] = 400.0
        return bids


@pytest.mark.parametrize("retaliates", [True, False])
def test_a_forced_deviation_tells_punishment_from_none(retaliates):
    found = forced_deviation(trial(PAPER, "uniform"), Cartel(retaliates))
    assert found.gain > 0
    assert found.punished == found.deterred == retaliates
    assert found.rivals_bid_change[:2] == [19.0 * retaliates, 0.0]
