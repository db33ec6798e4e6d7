import csv
import io
import json

import pytest

from humpctl.output import Column, Format, say, write_rows

COLUMNS = (Column("cut", "Cut"), Column("exit_mps", "Exit", 4), Column("alarms"))
ROWS = [
    {"cut": "відчеп 1", "exit_mps": 1.234567, "alarms": ["a", "b"], "other": 1},
    {"cut": "2", "exit_mps": -0.00001, "alarms": []},
    {"cut": "3", "exit_mps": None},
]


def written(rows, fmt):
    write_rows(rows, COLUMNS, fmt, out := io.StringIO())
    return out.getvalue()


def test_table_aligns_the_headed_columns():
    assert written(ROWS, Format.table).splitlines() == [
        "Cut        Exit",
        "--------  -----",
        "відчеп 1  1.235",
        "2         0.000",
        "3",
    ]


def test_csv_has_every_column_and_leaves_missing_values_empty():
    assert written(ROWS, Format.csv) == "cut,exit_mps,alarms\nвідчеп 1,1.2346,a b\n2,0.0,\n3,,\n"


def test_jsonl_keeps_lists_and_nulls():
    assert list(map(json.loads, written(ROWS, Format.jsonl).splitlines())) == [
        {"cut": "відчеп 1", "exit_mps": 1.2346, "alarms": ["a", "b"]},
        {"cut": "2", "exit_mps": 0.0, "alarms": []},
        {"cut": "3", "exit_mps": None, "alarms": None},
    ]


@pytest.mark.parametrize(("fmt", "lines"), [(Format.table, 2), (Format.csv, 1), (Format.jsonl, 0)])
def test_no_rows_leave_the_header_alone(fmt, lines):
    assert len(written([], fmt).splitlines()) == lines


@pytest.mark.parametrize("cut", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "\n=1"])
def test_id_is_no_formula_in_csv_but_a_negative_number_stays_one(cut):
    _, row = csv.reader(io.StringIO(written([{"cut": cut, "exit_mps": -1.5}], Format.csv)))
    assert row == ["'" + cut, "-1.5", ""]
    assert json.loads(written([{"cut": cut}], Format.jsonl))["cut"] == cut


def test_id_cannot_break_out_of_its_csv_cell():
    cut = 'a",=1+1\n=2'
    _, row = csv.reader(io.StringIO(written([{"cut": cut}], Format.csv)))
    assert row == [cut, "", ""]


def test_terminal_gets_no_control_characters(capsys):
    assert written([{"cut": "\x1b[2J\n"}], Format.table).splitlines()[2:] == ["?[2J?"]
    say("one\x1b[2J\ntwo")
    assert capsys.readouterr() == ("", "one?[2J\ntwo\n")


@pytest.mark.parametrize(
    ("fmt", "heading"), [(Format.table, 2), (Format.csv, 1), (Format.jsonl, 0)]
)
def test_long_output_streams_and_loses_no_row(fmt, heading):
    out = io.StringIO()

    def rows():
        yield from ({"cut": n} for n in range(1500))
        assert out.getvalue().count("\n") == 1500 + heading

    write_rows(rows(), COLUMNS, fmt, out)
    assert "1499" in out.getvalue().splitlines()[-1]
