"""Output for a terminal that shows only ASCII."""

import codecs
import io
import os
import sys
import unicodedata

_ERRORS = "pvedge-ascii"


def shows_unicode() -> bool:
    # In the C locale Python writes UTF-8 all the same, and sets LC_CTYPE to C.UTF-8 to say so.
    ctype = os.environ.get("LC_CTYPE", "").removeprefix("C.UTF-8")
    locale = os.environ.get("LC_ALL") or ctype or os.environ.get("LANG", "")
    names = (locale, sys.stdout.encoding or "utf-8")
    old_terminal = os.environ.get("TERM") in ("dumb", "vt100", "vt102")
    return not old_terminal and all("utf8" in name.lower().replace("-", "") for name in names)


def to_ascii(text: str) -> str:
    """W/m² becomes W/m2, and °C becomes C with a space before it, so that a table stays aligned."""
    letters = unicodedata.normalize("NFKD", text.replace("°", " "))
    return "".join(c for c in letters if not unicodedata.combining(c)).encode("ascii", "replace").decode()


def spell_out_missing_characters() -> None:
    """A unit's symbol that the output's encoding lacks must not end a command."""

    def replace(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return to_ascii(error.object[error.start : error.end]), error.end

    codecs.register_error(_ERRORS, replace)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors=_ERRORS)
