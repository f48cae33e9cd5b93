"""Programs' own layouts of picks, rewritten line for line as plain tables. Line numbers stay as they are."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from tfvol.formats.text.cells import COMMENT, Line, line_error
from tfvol.numerals import to_number

_CHARISMA = re.compile(r"(INLINE|XLINE)[ \t,;]*(?::|-(?=[ \t,;]))", re.I)
_PROFILE = re.compile(r"^(?:EOD)?[ \t]*PROFILE[ \t]+(.*?)[ \t]*(?:\bTYPE\b(.*))?$", re.M | re.I)
_IS_IESX = re.compile(r"^[ \t]*(SNAPPING PARAM|PROFILE\b.*(\bTYPE\b|ci7m|\.ifdf))", re.M | re.I)
_IS_CPS_POINTS = re.compile(r"^FFASCI", re.M)
_IESX_COLUMNS = (slice(16), slice(16, 32), slice(38, 47), slice(47, 57))  # X, Y, time, crossline
_IESX_INLINE = re.compile(r"\sI\s*(-?\d+)\b")
_HEAD = 20_000  # characters


def as_plain_table(blocks: Iterable[str], name: str) -> tuple[Iterator[str], str | None]:
    """The blocks, and the `columns` that they have if their layout fixes those."""
    blocks = iter(blocks)
    first = next(blocks, "")
    blocks, head = chain([first], blocks), first[:_HEAD]
    if _IS_IESX.search(head):
        return _iesx(blocks, name), "x,y,time,inline,crossline"
    if _IS_CPS_POINTS.search(head):
        return (re.sub(r"(?m)^(?=FF[A-Z]{4}|->)", "# segment ", block) for block in blocks), None
    if _CHARISMA.search(head):
        return map(_charisma, blocks), None
    return blocks, None


def _charisma(block: str) -> str:
    """It writes "INLINE : 5", and with a long number "INLINE :123456"."""
    if re.search("[,;\t]", block):
        return "\n".join(
            _CHARISMA.sub(r"\1" if re.search("[,;\t]", line) else r"\1 ", line) for line in block.split("\n")
        )
    quick = block.replace("INLINE :", "INLINE ").replace("XLINE :", "XLINE ")
    return (
        _CHARISMA.sub(r"\1 ", quick)
        if ":" in quick or " - " in quick or "\t" in quick or "E- " in quick.upper()
        else quick
    )


def _iesx(blocks: Iterable[str], name: str) -> Iterator[str]:
    """Card images. Those of a 2D line have no inline, and are placed by X and Y."""
    count = 0
    for block in blocks:
        lines = block.split("\n")[:-1]
        yield "".join(
            f"{_iesx_line(Line(number, line), name)}\n" for number, line in enumerate(lines, count + 1)
        )
        count += len(lines)


def _iesx_line(line: Line, name: str) -> str:
    # OpendTect ends every pick with EOD, and repeats its values on a line that begins with a tab.
    text = line.text[3:] if line.text[:3].upper() == "EOD" else line.text
    words = text.split()
    if not words or words[0].upper() == "SNAPPING" or (text[0].isspace() and len(words) < 3):
        return ""
    if found := _PROFILE.match(text):
        unit = f" | z unit: {words[-1]}" if found[2] else ""
        return f"# Horizon: {found[1]}{unit}"
    if COMMENT.match(text):
        return text
    cells = [text[columns].strip() for columns in _IESX_COLUMNS]
    # Numbers that fill their columns touch. Else the columns may have been moved by an editor.
    if len(words) >= 5 and words[2].isdecimal() and words[3].isdecimal() and to_number(words[4]) is not None:
        cells = [*words[:2], *words[4:6], ""][:4]
    if any(to_number(cell) is None for cell in cells[:3]):
        raise line_error(
            name,
            line,
            f"'{text.strip()[:60]}' is no IESX pick, which has X, Y, two codes and the time. Correct it, or "
            "start the line with # to leave it out.",
        )
    inline = _IESX_INLINE.search(text)
    lines = f"{inline[1]} {cells[3]}" if inline and to_number(cells[3]) is not None else "nan nan"
    return f"{' '.join(cells[:3])} {lines}"
