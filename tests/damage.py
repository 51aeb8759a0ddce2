"""Strategies that damage a file."""

import re

from hypothesis import strategies as st

SCRAPS = st.binary(max_size=4) | st.sampled_from([b'"', b",", b";", b"\n", b"\r", b"\xe9", b"[", b"=", b"9" * 400])
WORDS = st.sampled_from(
    [
        *["", "0", "-1", "1e308", "1e-320", "nan", "1.234", "0.123456", "true", "[]", "{}", '""', "[[1]]"],
        *["72:00", "99:59", "1900-01-01", "2024-13-45 8:00", "9 days 1:00", "A", "B", "Total", "²", "٣"],
    ]
)


@st.composite
def damaged_bytes(draw, data):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(SCRAPS) + data[start + draw(st.sampled_from([0, 1, 4, 30, len(data)])) :]
    return data


@st.composite
def damaged_values(draw, data):
    parts = re.split(r"(,|\n| = )", data.decode())
    for _ in range(draw(st.integers(1, 2))):
        parts[2 * draw(st.integers(0, len(parts) // 2))] = draw(WORDS)
    return "".join(parts).encode()
