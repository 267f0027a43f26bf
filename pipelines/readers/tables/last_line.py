"""Whether a line is complete, or was cut short while it was being written."""

import re
from itertools import pairwise

# A value may move this many times as far as it did between any two recent rows.
_STEP_MARGIN = 3
_PLAIN = re.compile(r"[-+]?\d*(?:[.,](\d*))?")


def was_cut(before: list[list[str]], last: list[str], width: int, columns: list[int]) -> bool:
    """Judge the `last` row's cells by the rows `before` it. Only the `columns` in use matter."""
    place = len(last) - 1
    if place > max(columns, default=0):
        return False
    if len(last) < min(map(len, before[-3:]), default=width) and place < width - 1:
        return True
    return ends_in_part(before, last)


def ends_in_part(before: list[list[str]], row: list[str]) -> bool:
    """Whether a row's last cell is only the beginning of what the rows `before` it have there."""
    place = len(row) - 1
    cell = row[place].strip()
    above = [other[place].strip() for other in before if place < len(other)]
    if not above or len(cell) >= len(above[-1]) or cell in above[-3:]:
        return False
    if not cell:
        return all(above)
    numbers = [other for other in above if _is_number(other)]
    if _PLAIN.fullmatch(cell) and numbers:
        return _number_was_cut(numbers, cell)
    if any(character.isdigit() for character in cell):
        return len(cell) < min(map(len, above))
    return cell not in above and any(other.startswith(cell) for other in above)


def _is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) and cell[-1:].isdigit()


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _number_was_cut(above: list[str], cell: str) -> bool:
    if not _is_number(cell) or (_decimals(cell) < min(map(_decimals, above)) and len(above) > 1):
        return True
    *values, value = (float(other.replace(",", ".")) for other in (*above, cell))
    if value == 0 and not any(map(_decimals, above)):
        return False
    step = max((abs(second - first) for first, second in pairwise(values)), default=0)
    return abs(value - values[-1]) > _STEP_MARGIN * step
