"""The cache of kernels, on a tiny package. Importing it afresh stands for a new run."""

import errno
import importlib
import logging
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core import event

from scenarios.core import compiled
from scenarios.core.compiled import compiling, public, source
from scenarios.core.compiled.fingerprint import fingerprint

FILES = {
    "__init__": "",
    "layout": """
from typing import NamedTuple
class Train(NamedTuple):
    arrives: int; leaves: int
""",
    "rules": "MARGIN = 100\nPLATFORMS = 0\nUNUSED = 1",
    "steps": """
from scenarios.core.compiled import kernel
from tiny.rules import MARGIN
@kernel(allocates=False)
def with_margin(seconds):
    return seconds + MARGIN
""",
    # It does not import the named tuple that it is given.
    "engine": """
from scenarios.core.compiled import kernel
from tiny import rules
from tiny.steps import with_margin
@kernel()
def occupied(train):
    return with_margin(train.leaves - train.arrives) + rules.PLATFORMS
""",
}


class Install:
    def __init__(self, folder, monkeypatch, caplog):
        self.folder = folder
        self._monkeypatch = monkeypatch
        self._caplog = caplog
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        file = self.folder / f"{name}.py"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
            del sys.modules[name]
        importlib.invalidate_caches()
        source.source_digest.cache_clear()
        public._prepared_cache.cache_clear()
        self._monkeypatch.setattr(compiling._listener, "has_said_compiling", False)
        self._monkeypatch.setattr(compiling._listener, "has_said_not_kept", False)
        self._caplog.clear()

    def run(self, arrives=10):
        """The result, which is at first 120, and the kernels that had to be compiled."""
        self.forget()
        with event.install_recorder("numba:compile") as recorder:
            train = importlib.import_module("tiny.layout").Train(arrives=arrives, leaves=30)
            result = importlib.import_module("tiny.engine").occupied(train)
        functions = {seen.data["dispatcher"].py_func for _, seen in recorder.buffer}
        return result, {function.__name__ for function in functions if function.__module__.startswith("tiny.")}

    def cached(self):
        return sorted(self.folder.parent.rglob("*.nb[ic]"))

    def forbid_writing(self, under, number):
        """Root may write anywhere, so file modes will not do."""

        def refusing(write, place_of):
            def refuse(*arguments, **options):
                if Path(place_of(*arguments, **options)).is_relative_to(under):
                    raise OSError(number, os.strerror(number))
                return write(*arguments, **options)

            return refuse

        self._monkeypatch.setattr(Path, "write_bytes", refusing(Path.write_bytes, lambda path, data: path))
        self._monkeypatch.setattr(tempfile, "TemporaryFile", refusing(tempfile.TemporaryFile, lambda dir: dir))


BOTH = {"occupied", "with_margin"}


def test_a_kernel_is_cold_until_its_present_code_is_on_disk(install):
    def is_cold():
        install.forget()
        return compiled.is_cold(importlib.import_module("tiny.engine").occupied)

    assert is_cold() == compiled._is_tried()
    install.run()
    assert not is_cold()
    install.edit("rules", "MARGIN = 100", "MARGIN = 200")
    assert is_cold() == compiled._is_tried()


@pytest.fixture(params=["tried", "untried"])
def install(request, tmp_path, monkeypatch, caplog):
    if request.param == "untried":
        monkeypatch.setattr(compiled, "TRIED_WITH", set())
    elif not compiled._is_tried():
        pytest.skip("This version of Numba has not been tried.")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(source, "PACKAGES", ())
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(logging.getLogger("railloop"), "propagate", True)
    caplog.set_level(logging.INFO, "railloop")
    install = Install(tmp_path / "tiny", monkeypatch, caplog)
    yield install
    install.forget()


only_tried = pytest.mark.parametrize("install", ["tried"], indirect=True)
only_untried = pytest.mark.parametrize("install", ["untried"], indirect=True)


def test_a_second_run_compiles_nothing_and_says_nothing(install, caplog):
    assert install.run() == (120, BOTH)
    assert caplog.messages == ["Compiling. This takes up to a minute, and is kept for later runs."]
    assert install.run() == (120, set())
    assert caplog.messages == []


def test_an_edit_in_another_file_takes_effect_and_leaves_no_stale_file(install):
    install.run()
    count = len(install.cached())
    for name, old, new, expected in [
        ("layout", "arrives: int; leaves: int", "leaves: int; arrives: int", 120),
        ("rules", "MARGIN = 100", "MARGIN = 200", 220),
        ("rules", "PLATFORMS = 0", "PLATFORMS = 3", 223),
        ("steps", "seconds + MARGIN", "seconds - MARGIN", -177),
    ]:
        install.edit(name, old, new)
        assert install.run()[0] == expected
        assert len(install.cached()) == count


@only_tried
def test_only_the_kernels_that_an_edit_bears_on_are_compiled_again(install):
    install.run()
    install.edit("rules", "UNUSED = 1", "UNUSED = 2")
    install.edit("steps", "@kernel", "# A comment.\ndef plain(): pass\n@kernel")
    assert install.run() == (120, set())
    install.edit("rules", "PLATFORMS = 0", "PLATFORMS = 3")
    assert install.run() == (123, {"occupied"})


@only_tried
@pytest.mark.parametrize(
    ("definition", "use"),
    [
        ("import numpy\nTABLE = numpy.array([0, 5])", "TABLE[1]"),
        ("import enum\nclass Kind(enum.IntEnum):\n    HELD = 5", "Kind.HELD.value"),
        ("import collections\nPAIR = collections.namedtuple('Pair', 'a b')(0, 5)", "PAIR.b"),
        ("import numba\n@numba.njit\ndef usual(seconds=5):\n    return seconds", "usual()"),
        ("import numba.extending\n@numba.extending.register_jitable\ndef five():\n    return 5", "five()"),
        ("import numba\n@numba.vectorize\ndef more(x):\n    return x + 5", "more(0)"),
    ],
)
def test_every_kind_of_global_is_followed(install, definition, use):
    install.edit("rules", "PLATFORMS = 0", definition)
    install.edit("engine", "PLATFORMS", use)

    def key():
        install.forget()
        return fingerprint(importlib.import_module("tiny.engine").occupied)

    before = key()
    assert key() == before
    install.edit("rules", "5", "7")
    assert key() != before


@only_tried
def test_a_kernel_is_kept_for_each_type_of_argument(install):
    assert [install.run(10), install.run(10.5)] == [(120, BOTH), (119.5, BOTH)]
    assert [install.run(10), install.run(10.5)] == [(120, set()), (119.5, set())]


@only_tried
def test_the_files_of_kernels_that_are_gone_are_removed(install):
    install.run()
    (install.folder / "__pycache__" / "engine.occupied-5.py311.nbi").write_text("from an earlier release")
    (install.folder / "steps.py").rename(install.folder / "moved.py")
    install.edit("engine", "tiny.steps", "tiny.moved")
    install.edit("engine", "def occupied(train):", "def renamed(train):")
    install.edit("engine", "rules.PLATFORMS", "rules.PLATFORMS\noccupied = renamed")
    install.run()
    assert [file.name.split(".")[:2] for file in install.cached()] == [["engine", "renamed"], ["moved", "with_margin"]]


@only_untried
def test_an_edit_to_a_report_compiles_nothing(install, monkeypatch):
    monkeypatch.setattr(source, "WITHOUT_KERNELS", (install.folder / "report",))
    (install.folder / "report").mkdir()
    install.run()
    (install.folder / "report" / "page.py").write_text("TITLE = 'New'")
    assert install.run() == (120, set())


def test_the_folders_that_the_digest_leaves_out_have_no_kernel():
    files = [file for folder in source.WITHOUT_KERNELS for file in folder.rglob("*.py")]
    assert files
    assert [file for file in files if "@kernel" in file.read_text(encoding="utf-8")] == []


@only_untried
def test_an_untried_numba_is_used_without_its_internals(install, monkeypatch):
    monkeypatch.delattr(compiled, "internals", raising=False)
    monkeypatch.setitem(sys.modules, "scenarios.core.compiled.internals", None)
    install.edit("steps", "allocates=False", "'i8(i8)', allocates=False")
    assert install.run() == (120, BOTH)
    assert compiled.bound(sys.modules["tiny.steps"].with_margin, (1,), ())() == 101


def test_an_empty_or_cut_file_is_compiled_again_and_mended(install):
    install.run()
    for suffix in sorted({file.suffix for file in install.cached()}):
        emptied, cut = (file for file in install.cached() if file.suffix == suffix)
        os.truncate(emptied, 0)
        os.truncate(cut, cut.stat().st_size - 10)
        assert install.run() == (120, BOTH)
        assert install.run() == (120, set())


def test_with_a_full_disk_the_run_goes_on_and_says_that_nothing_is_kept(install, tmp_path, caplog):
    install.forbid_writing(tmp_path, errno.ENOSPC)
    assert install.run() == (120, BOTH)
    first, second = caplog.messages
    assert "kept" not in first
    assert all(words in second for words in (str(tmp_path), "No space left", "NUMBA_CACHE_DIR"))
    assert install.cached() == []


def test_a_read_only_install_uses_its_warm_cache(install, caplog):
    install.run()
    install.forbid_writing(install.folder, errno.EROFS)
    assert install.run() == (120, set())
    assert caplog.messages == []


@only_tried
def test_it_does_so_even_if_nothing_at_all_can_be_written(install, tmp_path):
    install.run()
    install.forbid_writing(tmp_path, errno.EROFS)
    assert install.run() == (120, set())


def test_a_read_only_install_with_no_cache_keeps_one_in_the_users_own_folder(install, tmp_path):
    install.forbid_writing(install.folder, errno.EROFS)
    assert [install.run(), install.run()] == [(120, BOTH), (120, set())]
    shutil.rmtree(tmp_path / "home")
    assert install.cached() == []


def test_the_folder_that_the_user_names_is_used(install, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "named"))
    assert [install.run(), install.run()] == [(120, BOTH), (120, set())]
    assert all(file.is_relative_to(tmp_path / "named") for file in install.cached())


def test_the_clock_stands_still_while_a_kernel_compiles(install):
    readings = []

    class Reader(event.Listener):
        def on_start(self, started):
            readings.append(compiled.clock())

        def on_end(self, ended):
            pass

    with event.install_listener("numba:compile", Reader()):
        install.run()
    assert len(readings) >= 2
    assert readings == pytest.approx([readings[0]] * len(readings), abs=1e-6, rel=0)


def test_what_a_plugin_compiles_for_itself_is_its_own_work(caplog, monkeypatch):
    monkeypatch.setattr(compiling._listener, "has_said_compiling", False)
    before = compiled.seconds_compiling()
    assert numba.njit(lambda: 1)() == 1
    assert (compiled.seconds_compiling(), compiling._listener.has_said_compiling) == (before, False)
