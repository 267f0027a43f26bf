"""The words around a time of day: the date, the half of the day, and the zone."""

import re
from datetime import date, datetime, timedelta

from ..tables.headers import key

# No recorder is older, and a later year is a misread one.
YEARS = (1950, 2200)
ORDERS = ("dmy", "mdy", "ymd")
# A spreadsheet shows a time with no date, or a duration, as counted from this day.
SPREADSHEET_ZERO = date(1899, 12, 31)

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan ene gen янв",
            "feb fev фев",
            "mar mrz mrt maa мар",
            "apr abr avr апр",
            "may mai mei mag мая",
            "jun juin giu июн",
            "jul juil lug июл",
            "aug ago aou авг",
            "sep set сен",
            "oct okt out ott окт",
            "nov ноя",
            "dec dez dic дек",
        ),
        start=1,
    )
    for name in names.split()
}
# Hours ahead of UTC, for the short names that mean one zone only.
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3},
    **{"msk": 3, "jst": 9, "kst": 9, "awst": 8, "aest": 10, "aedt": 11, "sast": 2, "brt": -3},
    **{"est": -5, "edt": -4, "mdt": -6, "mst": -7, "pst": -8, "pdt": -7},
}
_HALF = re.compile(r"(?<![a-z])([ap])\.? ?m\b\.?|(上午|午前)|(下午|午後)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)(?:[-_./年](\d\d?)[-_./月](\d\d?)|(\d\d)(\d\d))"
    r"(?:[-_ T日]*(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d))?(?!\d)"
)


def split_half(text: str) -> tuple[str, int | None]:
    """The text without its AM or PM, and the hours that this adds to a twelve-hour clock."""
    found = _HALF.search(text)
    return (_HALF.sub("", text).strip(), 12 * (found[1] == "p" or bool(found[3]))) if found else (text, None)


def zone_offset_s(text: str) -> int | None:
    """Seconds ahead of UTC from Z, +01:00, GMT+8, CET and the like. None for anything else."""
    text = re.sub(r"\[.*\]$|(?<=\d) ?\(.*\)$|(?<=\d) [a-z]{3,4}$", "", text.lower()).strip(" ()")
    if text in _ZONES:
        return _ZONES[text] * 3600
    found = re.fullmatch(r"(?:utc|gmt)? ?([-+])([01]?\d)(?::?([0-5]\d))?", text)
    return int(found[1] + "1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60) if found else None


def readings(text: str) -> dict[str, date]:
    """The date that `text` is under each order of day, month and year that makes it one."""
    text = _WEEKDAY.sub("", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", "", text[:60]))
    if re.fullmatch(r"\d{8}", text.strip()):
        text = re.sub(r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", text)
    numbers = re.findall(r"[0-9]+", text)
    names = [key(word) for word in re.findall(r"[^\W\d_年月日]{2,}", text)]
    if len(numbers) == 2 and len(names) == 1 and (month := _MONTHS.get(names[0][:4]) or _MONTHS.get(names[0][:3])):
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        forms = dict.fromkeys(ORDERS, (year, str(month), day))
    elif len(numbers) != 3 or names:
        return {}
    elif len(numbers[0]) == 4 or "年" in text:
        forms = dict.fromkeys(ORDERS, tuple(numbers))
    else:
        first, second, third = numbers
        forms = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    return {order: day for order, parts in forms.items() if (day := _date(*parts))}


def possible_orders(text: str) -> set[str]:
    """The orders that make `text` a date, except unusual ones such as month first with dots."""
    usual = {"dmy", "mdy"} if re.match(r"\D*\d\d?/", text) else set(ORDERS)
    usual = {"dmy"} if re.match(r"\D*\d\d?\. ?\d\d?\.", text) else usual
    return set(readings(text)) & usual or set(readings(text))


def instant_in(text: str) -> datetime | None:
    """The first date, with its time if there is one, that a file's name or title writes with the year first."""
    for found in _IN_NAME.finditer(text):
        if day := _date(found[1], found[2] or found[4], found[3] or found[5]):
            hours, minutes, seconds = (int(part or 0) for part in found.groups()[5:])
            clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return datetime(day.year, day.month, day.day) + (clock if clock.days == 0 else timedelta())
    return None


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return None
    if len(year) == 2:
        # Logs are of the past, which distinguishes 24-01-31 from 31-01-24.
        return found if found.year <= date.today().year + 1 else None
    return found if YEARS[0] <= found.year < YEARS[1] or abs((found - SPREADSHEET_ZERO).days) < 366 else None
