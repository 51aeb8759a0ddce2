"""Times of day and durations, as whole seconds. A time of day may pass 24:00."""

import re

LATEST = 72 * 3600
NEVER = 2**30  # later than any time, and safe to add to in 32 bits

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?")
_SPAN = re.compile(r"(\d+(?:\.\d+)?)\s*(s|min|m|h)?")
_SECONDS_IN = {None: 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def parse_time(text: str) -> int:
    """Seconds after midnight from `8:05` or `08:05:00`. Raises ValueError with the cause."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        raise ValueError(f'"{text}" is not a time such as 08:05:00')
    seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    if seconds > LATEST:
        raise ValueError(f'"{text}" is later than {format_time(LATEST)}')
    return seconds


def parse_duration(text: str) -> int:
    """Seconds from `90`, `90s`, `4min`, `1.5h` or `01:30:00`. Raises ValueError with the cause."""
    if text.count(":") == 2:
        return parse_time(text)
    match = _SPAN.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f'"{text}" is not a duration such as 90, 4min, 3h or 01:30:00')
    return round(float(match[1]) * _SECONDS_IN[match[2]])


def format_time(seconds: int) -> str:
    minutes, second = divmod(abs(int(seconds)), 60)
    return f"{'-' if seconds < 0 else ''}{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"
