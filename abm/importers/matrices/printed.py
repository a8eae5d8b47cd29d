"""A square of numbers as R, MATLAB, NumPy and COMADRE write one."""

import math
import re

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|NA|NaN"
Rows = list[list[str]]


def _entries(text: str) -> list[str] | None:
    """None if there is anything but numbers."""
    words = re.findall(r"[^\s,;]+", text)
    return words if all(re.fullmatch(_NUMBER, word) for word in words) else None


def _folded(entries: list[str] | None, by_row: bool) -> Rows | None:
    if not entries or (size := math.isqrt(len(entries))) ** 2 != len(entries):
        return None
    return [entries[n * size : (n + 1) * size] if by_row else entries[n::size] for n in range(size)]


def _side_by_side(blocks: list[str]) -> Rows | None:
    """A wide matrix is printed in blocks of columns."""
    parts = [[_entries(line) for line in re.split(r"[;\n]", block) if line.strip(" \t\r,")] for block in blocks]
    parts = [part for part in parts if part]
    if not parts or len(set(map(len, parts))) > 1 or any(None in part for part in parts):
        return None
    return [[entry for piece in pieces for entry in piece or ()] for pieces in zip(*parts, strict=True)]


def printed_matrix(text: str) -> Rows | None:
    """Its entries by row; or None if the text is in none of these forms, and so may be a table."""
    text = re.sub(r"^\s*[#%].*$", "", text, flags=re.MULTILINE).strip()
    text, is_named = re.subn(r"^[\w.$]+\s*(=|<-)\s*", "", text)
    if found := re.fullmatch(r"(?:matrix|structure)\(\s*(?:data\s*=\s*)?c\(([^()]*)\)(.*)", text, re.DOTALL):
        return _folded(_entries(found[1]), by_row=bool(re.search(r"byrow\s*=\s*T", found[2])))
    if found := re.fullmatch(r"([rc])bind\((.*)\)", text, re.DOTALL):
        return _folded(_entries(re.sub(r"(\w+\s*=\s*)?c\(|\)", " ", found[2])), by_row=found[1] == "r")
    if (found := re.fullmatch(r"(\[.*\])\.?';?", text, re.DOTALL)) and (turned := printed_matrix(found[1])):
        return [list(column) for column in zip(*turned, strict=True)]
    if re.match(r"\[,1\]", text):
        rows = _side_by_side(re.split(r"(?:\s*\[,\d+\])+", re.sub(r"\[\d+,\]", "", text)))
    elif found := re.fullmatch(r"(?:(?:np\.)?array\()?\[(.*)\]\)?;?", text.replace("...\n", " "), re.DOTALL):
        inner = re.sub(r"\s+", " ", found[1]) if "[" in found[1] else found[1]
        rows = _side_by_side([inner.replace("[", "").replace("]", ";")])
        rows = _folded(rows[0], by_row=True) if rows and len(rows) == 1 else rows
    elif is_named or re.search(r"Columns? \d", text):
        scale = re.match(rf"({_NUMBER})\s*\*", text)
        rows = _side_by_side(re.split(r"Columns? \d+(?: through \d+)?", text[scale.end() if scale else 0 :]))
        if scale and rows:
            rows = [[repr(float(x) * float(scale[1])) if x != "NA" else x for x in row] for row in rows]
    else:
        rows = None if re.search("[,;]", text) else _side_by_side([text])
    return rows if rows and {len(row) for row in rows} == {len(rows)} else None
