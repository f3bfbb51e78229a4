import compileall
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from patankar import _compiled
from patankar._compiled import kernel


def test_a_kernel_runs_where_its_machine_code_cannot_be_kept():
    # With no source file numba finds no place for a cache, just as with no writable folder.
    names = {}
    exec(compile("def twice(x): return 2 * x", "absent.py", "exec"), names)
    twice = kernel(names["twice"])
    assert twice(4) == 8 and twice.signatures


SMALL_PACKAGE = {
    "__init__": "",
    "constants": "SCALE = 1\nUNUSED = 1\n",
    "deep": "from patankar._compiled import inlined\nfrom patankar.constants import SCALE\n"
    "@inlined\ndef inner():\n    return 100 * SCALE\n",
    "helper": "from patankar._compiled import inlined\nfrom patankar.deep import inner\n"
    "@inlined\ndef part():\n    return inner()\n",
    "pair": "from typing import NamedTuple\nfrom patankar._portable import with_methods\n"
    "@with_methods\nclass Pair(NamedTuple):\n    a: int; b: int\n"
    "    def tens(self):\n        return 10 * self.b\n",
    "plain": "from collections import namedtuple\nPlain = namedtuple('Plain', 'c d')\n",
    "user": "from patankar._compiled import kernel\nfrom patankar.helper import part\n"
    "@kernel\ndef whole(pair, plain):\n    return part() + pair.tens() + plain.c\n",
}


def small_package(folder):
    """Write it, and return what runs its kernel and gives the result and the hits in the cache."""
    package = folder / "patankar"
    package.mkdir()
    for file in Path(_compiled.__file__).parent.glob("_*.py"):
        shutil.copy(file, package)
    for name, source in SMALL_PACKAGE.items():
        (package / f"{name}.py").write_text(source)

    def run(meanwhile="pass"):
        code = (
            "from patankar.user import whole; from patankar.pair import Pair; "
            f"from patankar.plain import Plain; {meanwhile}; "
            "print(whole(Pair(1, 2), Plain(c=3, d=4)), len(whole.stats.cache_hits))"
        )
        said = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=folder)
        return tuple(map(int, said.split()))

    return run


@pytest.mark.long
def test_machine_code_is_renewed_by_each_change_that_reaches_it_and_by_no_other(tmp_path):
    run = small_package(tmp_path)
    assert run() == (123, 0)
    for name, old, new, expected in [
        ("constants", "UNUSED = 1", "UNUSED = 2", (123, 1)),
        ("constants", "SCALE = 1", "SCALE = 2", (223, 0)),
        ("deep", "100", "300", (623, 0)),
        ("pair", "10 *", "20 *", (643, 0)),
        ("plain", "c d", "d c", (643, 0)),
    ]:
        path = tmp_path / "patankar" / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))
        assert run() == expected, new


def test_a_run_that_outlives_an_upgrade_leaves_no_stale_machine_code(tmp_path):
    run = small_package(tmp_path)
    newer = SMALL_PACKAGE["deep"].replace("100", "500")
    assert run(f"import pathlib; pathlib.Path('patankar/deep.py').write_text({newer!r})")[0] == 123
    assert run() == (523, 0)


def test_the_package_imports_from_its_bytecode_alone(tmp_path):
    source, skip = Path(_compiled.__file__).parent, shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(source, tmp_path / "patankar", ignore=skip)
    compileall.compile_dir(package, quiet=1, legacy=True)
    for path in list(package.rglob("*.py")):
        path.unlink()
    command = sys.executable, "-c", "import patankar.linear.lines as m; print(m.__file__)"
    assert subprocess.check_output(command, cwd=tmp_path, text=True).strip().endswith(".pyc")


def test_only_a_first_run_says_that_it_is_compiling(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "import time\nfrom patankar._compiled import kernel\n"
        "from patankar._compiling import compiling_shown\n"
        "@kernel\ndef twice(x):\n    return 2 * x\n"
        "with compiling_shown(0):\n    twice(1), twice(0.5), time.sleep(0.2)\n"
    )
    command = [sys.executable, "-c", "import doubling"]
    said = [subprocess.run(command, cwd=tmp_path, capture_output=True).stderr for _ in range(2)]
    assert [text.count(b"Compiling") for text in said] == [1, 0]


def test_processes_that_find_the_cache_empty_keep_each_other_s_machine_code(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from patankar._compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    # Each has looked at the cache, and found it empty, before the other writes to it.
    blind = "import numba.core.caching as c; c.IndexDataCacheFile._load_index = lambda _: {}; "
    use = "from doubling import twice; print({}, len(twice.stats.cache_hits))"

    def run(code):
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)

    assert run(blind + use.format("twice(2), twice(0.25)")) == "4 0.5 0\n"
    assert run(use.format("twice(2), twice(0.25)")) == "4 0.5 2\n"
