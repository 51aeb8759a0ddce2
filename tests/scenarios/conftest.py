import pytest

FILES = {
    "scenario.toml": 'format_version = 1\nname = "small"\n\n[fleet]\ncapacity = 500\n',
    "line.csv": ("station,name,km,tracks,blocks,run_time\nA,Atocha,0,2,2,100\nB,Bailén,1.5,4,3,200\n007,Cruz,6,2,,\n"),
    "timetable.csv": (
        "trip,unit,station,arrival,departure\n"
        "out,U1,A,08:00:00,08:01:00\n"
        "out,U1,B,08:03:00,08:04:00\n"
        "out,U1,007,08:09:00,08:10:00\n"
        "back,U1,007,23:54:00,23:55:00\n"
        "back,U1,A,24:03:00,24:04:00\n"
    ),
    "demand.csv": (
        "origin,destination,start,end,passengers\nA,B,07:30:00,08:00:00,12.5\n007,A,23:00:00,24:00:00,1400\n"
    ),
}


@pytest.fixture
def folder(tmp_path):
    """A small scenario folder as a person would type it."""
    folder = tmp_path / "typed"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def edit(folder):
    """Replaces some text in one of the folder's files, and returns the folder."""

    def edit(name, old, new):
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), encoding="utf-8")
        return folder

    return edit
