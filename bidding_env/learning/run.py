"""Training and judging have moved to `evaluation` and `judging`."""

from ..evaluation.training import train as train
from ..judging.run import Run as Run
