"""However a table writes its numbers, they are read right, or rtfreq says that they may not be."""

import itertools
import random

import numpy as np
import pytest

from rtfreq import Error
from tests.inputs.support import read

RATE, ROWS = 1000, 40
SEPARATORS = [",", ";", "\t", "|", " "]
PADDINGS = ["{}", " {}", "{} ", " {} ", "{:>16}"]
GROUPS = ["", "other mark", " ", "'", "\u202f"]
# Each signal's middle and swing: about zero, never under one, either side of a thousand, and always beyond it.
LEVELS = [(0, 2), (5, 2), (230, 20), (0, 3000), (5000, 2000), (0, 4e6)]


@pytest.fixture
def load(tmp_path, caplog):
    def load(text, **options):
        caplog.clear()
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return read(tmp_path / "a.csv", **options)

    return load


def written(separator, padding, mark, digits, group, headed, start, channels, level, seed):
    """A table, and the values in it. It has times from `start`, unless that is None."""
    group = ",."[mark == ","] if group == "other mark" else group
    values = np.round(level[0] + level[1] * np.random.default_rng(seed).uniform(-1, 1, (ROWS, channels)), digits)
    rows = [[f"{value:_.{digits}f}".replace(".", mark).replace("_", group) for value in row] for row in values]
    names = ["Va (V)", "Vb (V)", "Vc (V)"][:channels]
    if start is not None:
        rows = [[f"{start + at / RATE:.{max(digits, 3)}f}".replace(".", mark), *row] for at, row in enumerate(rows)]
        names = ["Time (s)", *names]
    return "".join(separator.join(map(padding.format, row)) + "\n" for row in [names] * headed + rows), values


def mixes(seed):
    """Every mix of separator, padding, mark and digits; the rest is drawn."""
    chance = random.Random(seed)
    for separator, padding, mark, digits in itertools.product(SEPARATORS, PADDINGS, ".,", [0, 1, 2, 3, 6]):
        yield {
            **{"separator": separator, "padding": padding, "mark": mark, "digits": digits},
            "group": chance.choice(["", *GROUPS]),
            "headed": chance.random() < 0.5,
            "start": chance.choice([None, 0, 1]),
            "channels": chance.randint(1, 3),
            "level": chance.choice(LEVELS),
            "seed": chance.randrange(1000),
        }


def check_mix(load, caplog, mix):
    text, values = written(**mix)
    sign = ",."[mix["mark"] == ","] if mix["group"] == "other mark" else mix["group"]
    cut = mix["separator"] in (mix["mark"], sign) and mix["padding"] == "{}"
    if (mix["separator"], sign, mix["digits"]) == (",", ".", 0):
        return  # 3.053, 3.065 are decimals
    options = {"rate": RATE} if mix["start"] is None else {}

    def outcome(**more):
        try:
            found = load(text, **options, **more)
        except Error as error:
            return False, str(error)
        right = found.info.rate == RATE and np.array_equal(found.samples, values)
        assert not (right and mix["headed"]) or found.info.channels == ("Va", "Vb", "Vc")[: mix["channels"]], text
        return right, caplog.text

    right, said = outcome()
    if cut:  # no reader can tell these from a table of more columns, unless there is a header
        assert right or said or not mix["headed"] or len(text.partition("\n")[0].split("(")) == 2, text
    elif not right:
        assert "--decimal" in said or "name each column" in said, text
        if "--decimal" in said:
            right, said = outcome(decimal="point" if mix["mark"] == "." else "comma")
            assert right or "name each column" in said, text
    # One number with two digits after its mark settles the mark, and a header the columns.
    assert right or cut or not (mix["headed"] and mix["digits"] in (1, 2, 6) and mix["channels"] > 1), text


@pytest.mark.parametrize("seed", range(2))
def test_every_mix_is_read_back(load, caplog, seed):
    for mix in mixes(seed):
        check_mix(load, caplog, mix)


@pytest.mark.parametrize("header", ["", "Time (s), Va (V), Vb (V)\n"])
@pytest.mark.parametrize("end", ["", ",", ", Lab north"])
def test_a_comma_and_a_space_before_three_decimals(load, caplog, header, end):
    values = np.round(5 + 2 * np.sin(np.arange(600).reshape(-1, 2)), 3)
    found = load(header + "".join(f"{1 + n / RATE:.3f}, {a:.3f}, {b:.3f}{end}\n" for n, (a, b) in enumerate(values)))
    assert found.info.rate == RATE
    np.testing.assert_array_equal(found.samples, values)
    assert not header or (found.info.channels, caplog.text) == (("Va", "Vb"), "")


def test_a_point_that_may_part_thousands_is_named(load, caplog):
    text = "a\tb\n" + "1.250\t3.500\n2.750\t1.125\n" * 20
    assert load(text, rate=RATE).samples[0, 0] == 1.25
    assert "--decimal" in caplog.text
    assert (load(text, rate=RATE, decimal="comma").samples[0, 0], caplog.text) == (1250, "")
    assert (load(text + "0.500\t1.000\n", rate=RATE).samples[0, 0], caplog.text) == (1.25, "")


def test_a_mark_that_first_shows_late(load):
    quiet = "a;b\n" + "0;0\n" * 2500
    assert load(quiet + "1,250;0,5\n", rate=RATE).samples[-1].tolist() == [1.25, 0.5]
    assert load(quiet + "1,250;0.5\n", rate=RATE).samples[-1].tolist() == [1250, 0.5]
    with pytest.raises(Error, match="--decimal"):
        load(quiet + "1,250;3\n", rate=RATE)


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [("U, V", "-0,05", [-0.05]), ("U, В", "1,05", [1.05]), ("a,b", "1,5", [1, 5]), ("a,b", "1,234.5", [1, 234.5])],
)
def test_the_header_tells_one_number_from_two(load, caplog, header, row, expected):
    assert (load(f"{header}\n" + f"{row}\n" * 30, rate=RATE).samples[0].tolist(), caplog.text) == (expected, "")


def test_a_header_and_rows_that_disagree(load, caplog):
    with pytest.raises(Error, match="one number or two"):
        load("a,b\n" + "1,0512\n2,1023\n" * 20, rate=RATE)
    with pytest.raises(Error, match=r"2 names .* semicolons"):
        load("a,b\n" + "1,234.5,2,005.5\n" * 20, rate=RATE)
    load("0,25,1,05\n" * 20, rate=RATE)
    assert "stood inside numbers" in caplog.text
