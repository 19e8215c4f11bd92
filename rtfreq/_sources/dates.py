"""Dates and times of day as loggers and spreadsheets write them."""

import datetime
import functools
import re

DAY_NS = 86400 * 10**9

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEARS = range(1900, 2100)
_DATE = (
    r"(?P<date>\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|\d{1,2}[- /][a-z]{3,9}[- /]\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4}"
    r"|\d{4}年\d{1,2}月\d{1,2}日)"
)
_CLOCK = (
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,2}): ?(?P<second>\d{1,2})(?:[.,:](?P<fraction>\d{0,18}))?"
    r"\s?(?P<half>[ap]m)?\s?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?"
)
DATE = re.compile(_DATE, re.IGNORECASE)
MOMENT = re.compile(rf"(?:{_DATE}(?:[t_]|,?\s+))?{_CLOCK}", re.IGNORECASE)


@functools.lru_cache(64)
def day_ns(text: str, order: str) -> int | None:
    """Midnight of a date, in nanoseconds since 1970; None if there is no such date. `order` is dmy or mdy."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    try:
        if len(parts[0]) == 4 and parts[0].isdecimal():
            year, month, day = parts
        elif parts[0].isalpha() or (order == "mdy" and parts[1].isdecimal()):
            month, day, year = parts
        else:
            day, month, year = parts
        number = int(year) if len(year) > 2 else 1970 + (int(year) - 70) % 100
        date = datetime.date(number, int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1, int(day))
    except (ValueError, IndexError, OverflowError):
        return None
    return (date - datetime.date(1970, 1, 1)).days * DAY_NS if date.year in _YEARS else None


def moment_ns(text: str, order: str) -> int | None:
    """Nanoseconds since 1970, or since midnight where there is no date. A zone that is named is taken off."""
    if not (match := MOMENT.fullmatch(text)):
        midnight = DATE.fullmatch(text)  # some writers leave out 00:00:00
        return day_ns(text, order) if midnight else None
    date, hour, minute, second, fraction, half, zone = match.groups()
    day = day_ns(date, order) if date else 0
    if day is None:
        return None
    if hour is None and fraction is None and (date or half):
        hour, minute, second = minute, second, 0
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    minutes = 60 * hours + int(minute)
    if zone and (offset := re.search(r"([-+])(\d\d):?(\d*)", zone)):
        minutes -= int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return day + (60 * minutes + int(second)) * 10**9 + int((fraction or "")[:9].ljust(9, "0"))


def hours_ns(hours: float | None) -> int:
    return round((hours or 0) * 3600) * 10**9
