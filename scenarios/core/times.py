"""Times of day and durations, as whole seconds. A time of day may pass 24:00."""

import re
import unicodedata
from functools import lru_cache

HOUR = 3600
DAY = 24 * HOUR
LATEST = 3 * DAY
NEVER = 2**30  # later than any time, and safe to add to in 32 bits

_CLOCK = re.compile(r"(\d{1,2})(?:[:h]([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?\s?m\.?)?")
_SPAN = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*(s|sec|min|m|h)?")
_SECONDS_IN = {None: 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}
# Most times are written as railloop writes them, and a timetable has tens of thousands.
_HOURS = {f"{hour:02d}": 3600 * hour for hour in range(LATEST // 3600)}
_SIXTIETHS = {f":{number:02d}": number for number in range(60)}


def as_written(text: str) -> int | None:
    """The same as `parse_time` for a text that `format_time` could have given, and else None."""
    try:
        return _HOURS[text[:2]] + 60 * _SIXTIETHS[text[2:5]] + _SIXTIETHS[text[5:]]
    except KeyError:
        return None


def parse_time(text: str) -> int:
    """Seconds after midnight from `8:05`, `08:05:00` or `8:05 PM`. Raises ValueError with the cause."""
    if (seconds := as_written(text)) is not None:
        return seconds
    match = _CLOCK.fullmatch(unicodedata.normalize("NFKC", text).strip().lower())
    if not match or not (match[2] or match[4]) or (match[4] and int(match[1]) > 12):
        raise ValueError(f'"{text}" is not a time such as 08:05:00')
    hours = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    seconds = hours * 3600 + int(match[2] or 0) * 60 + round(float((match[3] or "0").replace(",", ".")))
    if seconds > LATEST:
        raise ValueError(f'"{text}" is later than {format_time(LATEST)}')
    return seconds


def parse_duration(text: str) -> int:
    """Seconds from `90`, `90s`, `4min`, `1.5h` or `01:30:00`. Raises ValueError with the cause."""
    if re.fullmatch(r"\d\d?:\d\d:\d\d", text.strip()):
        return parse_time(text)
    match = _SPAN.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f'"{text}" is not a duration such as 90, 4min, 3h or 01:30:00')
    return round(float(match[1]) * _SECONDS_IN[match[2]])


@lru_cache(maxsize=1 << 16)
def format_time(seconds: int) -> str:
    minutes, second = divmod(abs(int(seconds)), 60)
    return f"{'-' if seconds < 0 else ''}{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"
