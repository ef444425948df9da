"""How a caller's options and a file's settings combine."""

from dataclasses import fields
from typing import Any

from .files import Spelling

# Giving any option on the left sets aside the file's settings on the right.
_REPLACES = (
    ({"load", "demand_range"}, {"load", "demand_range", "demand", "load_scale", "train", "test"}),
    ({"train", "test"}, {"train", "test"}),
    ({"group_by", "owners"}, {"group_by", "owners"}),
)


def overlay(settings: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    replaced = {key for given, keys in _REPLACES if given & options.keys() for key in keys}
    return {key: value for key, value in settings.items() if key not in replaced} | options


def spelling_of(settings: dict[str, Any]) -> Spelling:
    return Spelling(*(settings.get(field.name) for field in fields(Spelling)))
