"""Users' laws: what compiles, what is said when it does not, and that no stale code is run."""

import math
import subprocess
import sys
import types
from collections import namedtuple

import numba
import numpy as np
import pytest

import patankar as pk
from patankar.ecosystem.compile.freezing import freeze

GLOBAL_RATE = 1.0
MODEL_FILE = """
import patankar as pk

RATE = {rate}

def scaled(value):
    return RATE * value

model = pk.Model("mine")
model.tracer("parent")
model.tracer("child", initial=0)

@model.process("parent", "child")
def decay(parent):
    return scaled(parent)
"""
CASE_FILE = """
ocean = { depth = 10 }
model = { name = "mine", file = "mine.py" }
initial = { parent = 1 }
time = { duration = "1 d", rtol = 1e-8 }
"""


def left_after_a_day(law):
    model = pk.Model("decay")
    model.tracer("stuff")
    model.process("stuff", loses="mass")(law)
    time = {"duration": "1 d", "rtol": 1e-8}
    case = pk.Case(ocean={"depth": 1}, model=model, initial={"stuff": 1}, time=time)
    return case.run().stuff[-1].item()


def test_a_law_may_return_a_truth_value():
    def plenty(stuff):
        return stuff > -1

    assert left_after_a_day(plenty) == pytest.approx(0, abs=1e-6)


def test_a_whole_power_in_a_law_is_exact():
    def counted(stuff):
        return int(math.pow(2.0 + 0.0 * stuff, 3.0)) / 8 * stuff

    assert left_after_a_day(counted) == pytest.approx(math.exp(-1), rel=1e-6)


def by_global(value):
    return GLOBAL_RATE * value


def test_a_changed_global_of_a_helper_is_seen_in_the_same_process(monkeypatch):
    def decay(stuff):
        return by_global(stuff)

    for rate in (1.0, 2.0, 1.0):
        monkeypatch.setitem(globals(), "GLOBAL_RATE", rate)
        assert left_after_a_day(decay) == pytest.approx(math.exp(-rate), rel=1e-6)


def test_a_law_that_reads_beyond_its_table_stops_the_run():
    table = np.array([0.1, 0.2])

    def decay(stuff, thickness):
        return table[2 * int(thickness)] * stuff

    with pytest.raises(pk.InputError, match=r"beyond the end of an array.* in decay"):
        left_after_a_day(decay)


def test_a_law_may_use_arrays_modules_closures_numba_and_the_seawater_functions():
    table, library = np.array([0.0, 4.0]), types.ModuleType("library")
    library.half = numba.njit(lambda value: value / 2)

    def decay(stuff):
        fresh = pk.seawater.oxygen_schmidt_number(0.0) / 1920.4
        return fresh * library.half(np.interp(0.25, np.arange(2.0), table)) * stuff

    assert left_after_a_day(decay) == pytest.approx(math.exp(-0.5), rel=1e-6)


def test_every_change_that_a_law_can_see_changes_its_digest():
    def holding(value):
        return lambda: value.rate

    def module(rate):
        made = types.ModuleType("library")
        made.rate = rate
        return made

    pair, swapped = namedtuple("Pair", "rate other"), namedtuple("Pair", "other rate")
    array = np.ones(5000)
    other = np.where(np.arange(5000) == 2500, 2.0, 1.0)
    values = [1, 1.0, True, 2.0, np.float32(1), array, other, array.reshape(2, -1), (1, 2), (2, 1)]
    values += [pair(1, 2), swapped(1, 2), pair, swapped, module(1), module(2), math.sin, np.sin]
    values += [np.cos, lambda x=1: x, lambda x=2: x, lambda x=2: -x, holding(1), holding(2)]
    frozen = [freeze(holding(value)) for value in values]
    assert len({law.digest for law in frozen}) == len(values)
    assert all(law.lasting for law in frozen)
    assert [freeze(holding(value)).digest for value in values] == [law.digest for law in frozen]


def test_code_that_uses_an_object_of_unknown_kind_is_never_kept():
    double = numba.vectorize(lambda value: 2 * value)

    def decay(stuff):
        return double(stuff)

    assert not freeze(decay).lasting
    assert freeze(decay).digest != freeze(decay).digest
    assert left_after_a_day(decay) == pytest.approx(math.exp(-2), rel=1e-6)


def test_a_case_file_names_a_model_whose_edits_are_seen_by_the_next_process(tmp_path):
    (tmp_path / "case.toml").write_text(CASE_FILE)
    (tmp_path / "mine.py").write_text(MODEL_FILE.format(rate=0.5))
    output = pk.load_case(tmp_path / "case.toml").run(tmp_path / "first.nc")
    assert output.child[-1].item() == pytest.approx(1 - math.exp(-0.5), rel=1e-6)

    script = f"""
import pathlib, patankar as pk
for rate in (0.7, 0.5):
    pathlib.Path("mine.py").write_text({MODEL_FILE!r}.format(rate=rate))
    print(pk.load_case("case.toml").run(f"{{rate}}.nc").parent[-1].item())
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    np.testing.assert_allclose(np.array(done.stdout.split(), float), np.exp([-0.7, -0.5]), 1e-6)


def test_a_fault_in_a_model_file_names_its_line(tmp_path):
    (tmp_path / "case.toml").write_text(CASE_FILE)
    (tmp_path / "mine.py").write_text(MODEL_FILE.format(rate="oops"))
    with pytest.raises(pk.InputError, match=r"mine\.py, line 4: NameError.*oops"):
        pk.load_case(tmp_path / "case.toml").run()


SETTINGS = {"rate": 1.0}


def uses_a_dictionary(stuff):
    return SETTINGS["rate"] * stuff


def uses_an_unknown_name(stuff):
    return speed * stuff  # noqa: F821


def returns_a_pair(stuff):
    return stuff, stuff


def returns_a_complex_number(stuff):
    return stuff * 1j


def forgets_a_branch(stuff):
    if stuff > 0.5:
        return stuff


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (uses_a_dictionary, "cannot be compiled.*SETTINGS"),
        (uses_an_unknown_name, "cannot be compiled.*speed"),
        (returns_a_pair, "must return one real number"),
        (returns_a_complex_number, "must return one real number"),
        (forgets_a_branch, "on every path"),
    ],
)
def test_a_law_that_cannot_be_compiled_is_named_with_the_reason(law, reason):
    with pytest.raises(pk.InputError, match=f"(?s)the law '{law.__name__}' .*{reason}"):
        left_after_a_day(law)


@pytest.mark.parametrize(("value", "shown"), [(-1.0, "-1"), (0.0, "nan"), (1.0, "inf")])
def test_a_bad_rate_names_the_process_the_place_and_the_time(value, shown):
    model = pk.Model("faulty")
    model.parameter("value", value, minimum=None)
    model.tracer("stuff", initial=1)

    @model.process("stuff", loses="mass")
    def leak(value, depth, time):
        if depth < 20 or time < 2.5:
            return 0.0
        return value if value < 0 else value / (depth - 25)

    time = {"start": "2020-03-01", "duration": "5 d", "step": "1 d", "order": 1}
    case = pk.Case(ocean={"depth": 30, "levels": 3}, model=model, time=time)
    message = rf"'leak' is {shown} at 25 m deep \(depth=2\) on 2020-03-03 12:00.*depth = 25"
    with pytest.raises(pk.InputError, match=message):
        case.run()
