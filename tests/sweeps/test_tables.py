"""A table holds no formula for any spreadsheet, and is read back as it was."""

import csv
import io
import itertools
import re
from pathlib import Path

import pytest

from torchsep.sweeps.runner.files import number, read_table, write_table

TABLE = Path("table.csv")
TEXTS = [
    *("a;=1+1;", "a\t@SUM(1)", "a\r\n+cmd|x", 'a,b;"=1+1";', "a; =1+1", "a;'=1", "-a, b", "-1\n"),
    *(
        "".join(each)
        for size in range(4)
        for each in itertools.product(";\t\n,\"' =-1", repeat=size)
    ),
]


def fields(separator):
    """Split as a spreadsheet does: a quote counts only at the start of a field."""
    text = io.StringIO(TABLE.read_bytes().decode(), newline="")
    return [field for line in csv.reader(text, delimiter=separator) for field in line]


def is_formula(field):
    return re.match("[-+=@].", field, re.DOTALL) and re.search(r"[^-+.,\d]", field)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("columns", ["ab", "ba"])
def test_no_separator_lays_a_formula_bare(separator, columns):
    rows = [{"a": text, "b": "2+cmd|x"} for text in TEXTS]
    write_table([{key: row[key] for key in columns} for row in rows], TABLE)
    assert list(filter(is_formula, fields(separator))) == []


def test_text_and_names_of_columns_are_read_back():
    rows = [{"=a;=b": text, "c": text} for text in TEXTS]
    write_table(rows, TABLE)
    assert read_table(TABLE) == rows
    assert not is_formula(fields(";")[1])
    write_table([{"a": ""}], TABLE)
    assert read_table(TABLE) == [{"a": ""}]


def test_numbers_stay_numbers():
    values = [-3.5, -1e-9, float("-inf"), -2, 7]
    write_table([{"first": value, "text": "a", "last": value} for value in values], TABLE)
    assert list(map(number, fields(",")[3::3])) == values
    assert fields(",")[5::3] == ["-3.5", "-1e-09", "-inf", "-2", "7"]


def test_a_table_of_version_0_2_is_read():
    TABLE.write_bytes(b"name\r\n'=1+1\r\na;=1+1;\r\n\"'-a, b\"\r\n-3.5\r\n'\tx\r\n'tis\r\n-\r\n")
    texts = ["=1+1", "a;=1+1;", "-a, b", "-3.5", "\tx", "'tis", "-"]
    assert [row["name"] for row in read_table(TABLE)] == texts
