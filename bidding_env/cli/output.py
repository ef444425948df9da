"""Results go to standard output; notices and progress go to standard error."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TextIO

_set_aside: list[TextIO] = []


def notice(*lines: str) -> None:
    for line in lines:
        print(_printable(line), file=sys.stderr)


@contextlib.contextmanager
def quiet_for_json(as_json: bool) -> Iterator[None]:
    """What a user's own rule or agent prints must not end up beside the JSON."""
    _set_aside.append(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
            yield
    finally:
        _set_aside.pop()


def print_json(data: Any) -> None:
    from ..records import plain

    print(json.dumps(plain(data), allow_nan=False), file=_set_aside[-1] if _set_aside else None)


def print_blocks(blocks: Iterable[Any]) -> None:
    """Print a report's paragraphs, findings and tables. Numbers are never cut to fit."""
    from ..reports.page import Findings, Table

    for block in blocks:
        if isinstance(block, Table):
            rows = [[_printable(c) for c in row] for row in (block.header, *block.cells())]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            rows.insert(1, ["-" * width for width in widths])
            for row in rows:
                cells = (
                    cell.ljust(width) if k < block.text_columns else cell.rjust(width)
                    for k, (cell, width) in enumerate(zip(row, widths, strict=True))
                )
                print("  ".join(cells).rstrip())
        elif isinstance(block, Findings):
            for sentence in block.sentences:
                print(f"- {_printable(sentence)}")
        elif isinstance(block, str):
            print(_printable(block))
        else:
            continue
        print()


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[float, float, str], None]]:
    """A function of `(done, total, news)` that moves a bar, and logs `news` if there is any."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)

        def update(done: float, total: float, news: str) -> None:
            bar.update(task, completed=done, total=total)
            if news:
                console.print(f"[{int(done)}/{int(total)}] {_printable(news)}")

        yield update


def _printable(text: str) -> str:
    """Users' text must not steer the terminal, nor fail on its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(c if c.isprintable() else " " for c in text)
    return text.encode(encoding, "replace").decode(encoding)
