"""Tables of bench results. No doubtful cell is a pass."""

import openpyxl
import pytest

from daq.errors import InputError
from daq.files.bench import read_bench_results
from daq.files.options import FileOptions


def read(text, **options):
    return read_bench_results("bench.csv", FileOptions(**options), text.encode())[0]


@pytest.mark.parametrize(
    "text",
    [
        "serial,result,leak (mA)\n007,pass,1.5\nA2,FAIL,2.25\n",
        "Lab 3, 168 h\n\nS/N;Pass/Fail;leak [mA]\n007;OK;1,5\nA2;n.i.O.;2,25\n",
        "serial,passed,leak\n007,yes,1.5 mA\nA2,no,2.25mA\n",
        "serial,result,leak（mA）\n007,pass,1.5\nA2,fail,2.25\n",
        "serial,failed,leak_mA\n007,0,1.5\nA2,1,2.25\n",
        "serial,visual,leak,unit\n007,P,1.5,mA\nA2,F,2.25,mA\n",
        "serial,result,leak\n,,(mA)\n007,pass,1.5\nA2,fail,2.25\nA3,,\n",
    ],
)
def test_the_ways_that_people_write_it(text):
    found = [(row["unit"], row["passed"], row["values"]) for row in read(text)]
    assert found == [("007", True, {"leak": "1.5 mA"}), ("A2", False, {"leak": "2.25 mA"})]


def test_a_units_letter_case_is_kept_and_a_cells_own_unit_goes_first():
    rows = read("slot,a (mΩ),b (MΩ),Rail A,by,comment\n1,5,7 GΩ,12 V,QA,looks  fine\n")
    values = {"a": "5 mΩ", "b": "7 GΩ", "Rail A": "12 V", "by": "QA"}
    assert rows == [
        {"slot": "1", "passed": None, "values": values, "note": "looks fine", "where": "bench.csv:2"}
    ]
    assert read("serial,ir\nA1,5\n", column_units={"ir": "Mohm"})[0]["values"] == {"ir": "5 Mohm"}


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Serial", "Passed", "Output (V)"], [1017, True, 12.125], [1018, False, 3]):
        book.active.append(row)
    book.save(tmp_path / "bench.xlsx")
    rows, reading = read_bench_results(tmp_path / "bench.xlsx")
    found = [(row["unit"], row["passed"], row["values"]["Output"]) for row in rows]
    assert found == [("1017", True, "12.125 V"), ("1018", False, "3 V")]
    assert "  value: 'Output (V)', in V" in reading.lines()


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("serial,result\nA1,pass\nA2,pass?\n", 3, "neither pass nor fail"),
        ("serial,result\nA1,pass\nA2,not passed\n", 3, "neither pass nor fail"),
        ("serial,pass/fail\nA1,1\nA2,0\n", 2, "neither pass nor fail"),
        ("serial,passed\nA1,1\nA2,-1\n", 3, "neither pass nor fail"),
        ("serial,result,out (V)\nA1,pass,12\nA2,,12\n", 3, "neither pass nor fail"),
        ("serial,result,visual\nA1,pass,ok\nA2,pass,fail\n", 1, "could be 'result'"),
        ("serial,out (V)\nA1,12\nA2,OL\n", 3, "not a number"),
        ("serial,result,out (V)\nA1,pass,12\nA2,pass,NaN\n", 3, "not a number"),
        ("serial,result\nA1,pass\nA2,?\n", 3, "neither pass nor fail"),
        ("serial,out (V)\nA1,12\nA2,>12\n", 3, "not a number"),
        ("serial,out (V)\nA1,12\nA2,12?\n", 3, "no known unit"),
        ("serial,out\nA1,12 V\nA2,12\n", 3, "no known unit"),
        ("serial,out (V),leak (mA)\nA1,12,1\nA2,12,\n", 3, "leaves the verdict open"),
        ("serial,result\nA1,pass\n,fail\n", 3, "no serial number"),
        ("serial,out (V),Out (mV)\nA1,12,3\n", 1, "two columns"),
        ("what,result\nA1,pass\n", 1, "no serial column"),
        ("serial,result\nA1,\n", 1, "no result for any unit"),
        ("serial,result\n1,pass\n2,pass\n\nspare one,fail\n", 5, "says fail"),
    ],
)
def test_a_doubt_is_one_error_with_its_line(text, line, words):
    with pytest.raises(InputError, match=words) as refused:
        read(text)
    assert (refused.value.file, refused.value.line) == ("bench.csv", line)
