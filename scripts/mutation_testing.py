"""Mutation testing. Breaks each rule of mutations.toml in a copy of the project, and runs the tests named for it."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

from sim.processes import available_cores

ROOT = Path(__file__).parents[1]
LONGEST = 1200  # seconds for one run of tests


class Mutation(NamedTuple):
    rule: str
    file: str
    right: str
    wrong: str
    tests: tuple[str, ...]

    def applied(self, source: str) -> str:
        if source.count(self.right) != 1:
            raise ValueError(f'"{self.rule}": {self.file} has its text {source.count(self.right)} times, not once.')
        return source.replace(self.right, self.wrong)


def read_mutations() -> list[Mutation]:
    files = tomllib.loads((ROOT / "scripts/mutations.toml").read_text(encoding="utf-8"))
    return [
        Mutation(rule, file, right, wrong, tuple(entry["tests"]))
        for file, entry in files.items()
        for rule, right, wrong in entry["rules"]
    ]


def run_tests(copy: Path, tests: Sequence[str], *options: str) -> tuple[str, str]:
    """Whether they "passed", "failed" or gave "no verdict", and pytest's output."""
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", "--hypothesis-profile=no-shrinking", *options, *tests]
    environment = {**os.environ, "PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, timeout=LONGEST)
    except subprocess.TimeoutExpired:
        return "no verdict", f"The tests took over {LONGEST} s."
    # Code that cannot even be imported shows nothing about the tests.
    return {0: "passed", 1: "failed"}.get(done.returncode, "no verdict"), done.stdout


def is_caught(mutation: Mutation, copies: "SimpleQueue[Path]") -> bool:
    copy = copies.get()
    source = (copy / mutation.file).read_text(encoding="utf-8")
    (copy / mutation.file).write_text(mutation.applied(source), encoding="utf-8")
    result, output = run_tests(copy, mutation.tests)
    (copy / mutation.file).write_text(source, encoding="utf-8")
    copies.put(copy)
    test = output.partition("\nFAILED ")[2].partition("::")[2].partition(" ")[0].partition("\n")[0]
    verdict = {"failed": f"caught by {test}", "passed": "SURVIVED"}.get(result, f"NO VERDICT\n{output}")
    print(f"{mutation.rule}: {verdict}", flush=True)
    return result == "failed"


def main() -> None:
    words, cores = sys.argv[1:] or [""], available_cores()
    chosen = [item for item in read_mutations() if any(word in item.rule or word in item.file for word in words)]
    if not chosen:
        sys.exit("No rule has any of those words.")
    with tempfile.TemporaryDirectory() as scratch:
        copies: SimpleQueue[Path] = SimpleQueue()
        for number in range(cores):
            copy = Path(scratch, str(number))
            for name in ("scenarios", "optimiser", "sim", "tests", "docs", "scripts"):
                shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
            shutil.copy(ROOT / "pyproject.toml", copy)
            copies.put(copy)
        result, output = run_tests(copy, sorted({test for item in chosen for test in item.tests}), f"-n{cores}")
        if result != "passed":
            sys.exit(f"The tests must pass before any rule is broken.\n{output}")
        with ThreadPoolExecutor(cores) as pool:
            caught = sum(pool.map(lambda item: is_caught(item, copies), chosen))
    print(f"The tests caught {caught} of {len(chosen)} broken rules.")
    sys.exit(caught < len(chosen))


if __name__ == "__main__":
    main()
