"""One HTML file with everything in it. All text is escaped, and the page can load nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from pvedge.files import atomic_write


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Section:
    """`picture` is a data URI."""

    title: str
    text: str = ""
    picture: str | None = None
    table: Table | None = None
    items: Sequence[str] = ()


def write_page(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
    with atomic_write(path) as file:
        # A file's name need not be valid Unicode.
        file.write(
            template.render(title=title, subtitle=subtitle, sections=sections).encode(errors="replace")
        )
