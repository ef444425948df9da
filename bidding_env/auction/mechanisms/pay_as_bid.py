"""Pay-as-bid pricing."""

import numpy as np

from ...arrays import Floats
from ..clearing import Clearing
from .base import Mechanism, Pays, Traits


class PayAsBid(Mechanism):
    """Each firm is paid its declared cost, `q^2 / (2 b)`."""

    name = "pay-as-bid"
    traits = Traits(Pays.OFFER, uses_phi=False)

    def payments(self, clearing: Clearing) -> Floats:
        bids: Floats = np.where(clearing.bids > 0, clearing.bids, 1.0)
        return clearing.dispatch**2 / (2 * bids)
