"""Find installed fonts for the letters that Matplotlib's own lacks."""

import contextlib
import functools
import re
from typing import NamedTuple

from matplotlib import font_manager, patheffects
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

#: Fonts that draw every letter as a placeholder, or that hold only bitmaps.
_UNUSABLE = re.compile(r"last ?resort|color ?emoji", re.IGNORECASE)


class _Font(NamedTuple):
    family: str
    is_truetype: bool


def with_fonts(figure: Figure) -> Figure:
    """Give each text of a finished figure the further fonts that its letters need."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            missing = _missing_letters(own, frozenset(filter(str.isprintable, text.get_text())))
            fonts = list(filter(None, map(_font_for, sorted(missing))))
            text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(font.family for font in fonts)])
            if not all(font.is_truetype for font in fonts):
                # A PDF would embed the font as TrueType, which some viewers then reject. Outlines need no font.
                text.set_path_effects([patheffects.Normal()])
    return figure


def _is_truetype(font: FT2Font) -> bool:
    """Say whether a font has TrueType outlines. Only those have version 1 of the table ``maxp``."""
    table = font.get_sfnt_table("maxp")
    return table is not None and table["version"][0] == 1


def _missing_letters(path: str, letters: frozenset[str]) -> set[str]:
    font = font_manager.get_font(path)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


@functools.cache
def _installed() -> list[str]:
    """Return the font files, the plainest first. Matplotlib's own list misses those installed since it was made."""

    def plainest_first(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        return bool(re.search("bold|italic|oblique|light|thin|black|mono", name)), "sans" not in name, name

    return sorted(set(font_manager.findSystemFonts()), key=plainest_first)


@functools.cache
def _register(path: str) -> None:
    if all(font.fname != path for font in font_manager.fontManager.ttflist):
        font_manager.fontManager.addfont(path)


@functools.cache
def _font_for(letter: str) -> _Font | None:
    for path in _installed():
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            font = FT2Font(path)
            if font.get_char_index(ord(letter)) and font.scalable and not _UNUSABLE.search(font.family_name):
                _register(path)
                return _Font(font.family_name, _is_truetype(font))
    return None
