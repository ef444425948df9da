"""The choice of reader for a file of plants."""

from pathlib import Path

from ..errors import InputError
from .draft import Draft
from .files import Spelling
from .fleet_table import read_fleet_table
from .matpower import read_case


def read_fleet(path: Path, spelling: Spelling, group_by: str | None, network: bool) -> Draft:
    if path.suffix.lower() == ".m":
        return read_case(path, spelling, group_by, network)
    draft = read_fleet_table(path, spelling, group_by)
    if network:
        raise InputError(
            f"{path} is a fleet table, which has no lines; leave out --network, or name the table "
            "in a TOML market file that lists buses and lines"
        )
    return draft
