"""Results as plain data, for strict JSON."""

import math
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """`value` as lists, dicts and finite numbers, with None for the rest."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
