"""The cells of an .xlsx workbook, as text."""

import datetime
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import openpyxl

from ...errors import InputError, listed, unknown
from ..draft import located
from .numerals import Stored

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet
    from openpyxl.worksheet.worksheet import Worksheet

MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 5_000_000


def read_sheet(
    path: Path,
    data: bytes,
    sheet: str | None,
    score: Callable[[list[list[str]]], int],
    notes: list[str],
) -> tuple[str, list[list[str]]]:
    """The name and rows of `sheet`, or of the one sheet whose first rows `score` best."""
    with located(path), _library_faults():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6}"
                    " MB; save the one sheet as CSV"
                )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        try:
            pages = {page.title: cast("ReadOnlyWorksheet", page) for page in book.worksheets}
            if sheet is None:
                sheet = _best_sheet(pages, score)
                if len(pages) > 1:
                    notes.append(f"Of the sheets in {path.name}, {sheet!r} was read.")
            elif sheet not in pages:
                raise unknown("sheet", sheet, pages)
            return sheet, _rows(pages[sheet])
        finally:
            book.close()


@contextmanager
def _library_faults() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip and XML libraries
        raise InputError(
            f"not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV"
        ) from None


def _best_sheet(
    pages: dict[str, "ReadOnlyWorksheet"], score: Callable[[list[list[str]]], int]
) -> str:
    shown = [name for name, page in pages.items() if page.sheet_state == "visible"] or list(pages)
    tops = {name: _rows(pages[name], 100) for name in shown}
    scores = {name: score(rows) for name, rows in tops.items() if any(map(any, rows))}
    if not scores:
        raise InputError("the workbook is empty; check that it was saved")
    # Two known headings make a table; one may be a word in a sheet of remarks.
    enough = min(max(scores.values()), 2)
    fitting = [name for name in scores if scores[name] >= enough]
    if len(fitting) > 1:
        raise InputError(f"the table could be on sheet {listed(fitting)}; choose one with --sheet")
    return fitting[0]


def _rows(page: "ReadOnlyWorksheet", most: int | None = None) -> list[list[str]]:
    page.reset_dimensions()  # some writers state a size that cuts the table short
    rows, cells = [], 0
    for values in cast("Worksheet", page).iter_rows(max_row=most, values_only=True):
        cells += len(values) + 1
        if cells > MAX_CELLS:
            raise InputError(
                f"sheet {page.title!r} has more than the limit of {MAX_CELLS:,} cells; "
                "copy the table to a new workbook"
            )
        rows.append([_text(value) for value in values])
    return rows


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        # Stored as fractions of a day, so an hour may come back a millisecond early.
        return str((value + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    return unicodedata.normalize("NFC", str(value)).strip().strip("\ufeff\u200b")
