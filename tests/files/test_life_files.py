import zipfile
from datetime import datetime

import numpy as np
import pytest

from daq.errors import InputError
from daq.files import read_life_data

CLEAN = "time,status,count,temperature\n12.5,failed,1,85\n1200.25,failed,2,85\n3000,survived,1500,125\n"
BODY = CLEAN.partition("\n")[2]
SAME_DATA = {
    "clean": CLEAN,
    "mark and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.replace("temperature", "Temp. (°C)").encode("cp1252"),
    "foreign title": ("Испытание на долговечность\n" + CLEAN).encode("cp1251"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": "sep=;\ntime;status;count;temp\n12,5;F;1;85\n1.200,25;F;2;85\n3 000;S;1.500;125\n",
    "quoted thousands": CLEAN.replace("1500", '"1,500"').replace("1200", '"1,200').replace(".25", '.25"'),
    "titles": 'Life test of the 5" board\nDate:,2026-03-01\nTime,14:00,Status,2\n\n' + CLEAN,
    "empty rows and a total": CLEAN.replace("85\n", "85\n\n,,,\n# a remark\n") + "Total,,1503,\n",
    "header again": CLEAN.replace("3000", "time,status,count,temperature\n3000"),
    "capitals and spaces": CLEAN.upper().replace(",", " , "),
    "index column": ",time,status,count,temperature\n"
    + "".join(f"{n},{r}\n" for n, r in enumerate(BODY.split())),
    "other names": "Time to F or S,State F or S,Number in State,Temperature\n" + BODY,
    "other states": CLEAN.replace("failed", "Failure").replace("survived", "Suspended"),
    "telling header": CLEAN.replace("status", "censored").replace("failed", "0").replace("survived", "1"),
    "true and false": CLEAN.replace("status", "censored").replace("failed", "F").replace("survived", "T"),
    "minutes and °F": "Time [min],State,Qty,Temp °F\n750,F,1,185\n72015,F,2,185\n180000,C,1500,257\n",
    "units row": "time,status,count,temp\nmin,,-,K\n750,F,1,358.15\n72015,F,2,358.15\n180000,S,1500,398.15\n",
    "units in cells": "time,state,qty,temp\n12.5 h,F,1,185 °F\n1200.25 h,F,2,185 °F\n3000 h,S,1500,257 °F\n",
    "clock times": "time,status,count,temp\n12:30:00,F,1,85\n1200:15:00,F,2,85\n3000:00:00,S,1500,125\n",
}


def assert_clean_result(data):
    assert data.time == pytest.approx([12.5, 1200.25, 3000], rel=1e-14)
    assert (data.failed.tolist(), data.count.tolist()) == ([True, True, False], [1, 2, 1500])
    assert {name: levels.tolist() for name, levels in data.stresses.items()} == {"temperature": [85, 85, 125]}
    assert data.time_unit == "h"


@pytest.mark.parametrize("form", SAME_DATA)
def test_each_form_gives_the_clean_result(saved, form):
    assert_clean_result(read_life_data(saved(SAME_DATA[form])))


def test_a_workbook_with_a_cover_sheet(workbook):
    rows = [
        ["Hours", "Status", "Qty", "Temp"],
        [12.5, "F", 1, 85],
        ["1200.25", "F", 2, 85],
        [3000, "S", 1500, 125],
    ]
    assert_clean_result(
        read_life_data(workbook(Cover=[["Report"], ["By", "us"]], Data=[["Title"], [], *rows]))
    )


def test_a_workbooks_numbers_are_certain_and_its_texts_are_not(workbook):
    book = workbook(Data=[["time", "status", "humidity"], [1.234, "F", (0.85, "0%")]])
    for data in (read_life_data(book), read_life_data(book, decimal="comma")):
        assert (data.time[0], data.stresses["humidity"][0]) == (1.234, 85)
    with pytest.raises(InputError, match="--decimal"):
        read_life_data(workbook(Data=[["time", "status"], ["1.234", "F"]]))


def test_two_sheets_of_data_need_a_choice(workbook):
    book = workbook(A=[["time", "status"], [1, "F"]], B=[["time", "status", "count"], [2, "F", 1]])
    with pytest.raises(InputError, match="--sheet"):
        read_life_data(book)
    assert read_life_data(book, sheet="b").time.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "option", "settings", "time", "failed"),
    [
        ("time,status\n5,1\n9,0\n", "--failed 1 or --failed 0", {"failed": 1}, [5, 9], [True, False]),
        ("time,censor\n5,1\n9,0\n", "--failed 1 or --failed 0", {"failed": 0}, [5, 9], [False, True]),
        ("time,status\n5,2\n9,1\n", "--failed", {"failed": "2"}, [5, 9], [True, False]),
        ("time\n5,5\n9\n", "--failed all", {"failed": "all"}, [5.5, 9], [True, True]),
        ("time\tstatus\n1,234\tF\n", "--decimal", {"decimal": "point"}, [1234], [True]),
        ("time;status\n1.234;F\n", "--decimal", {"decimal": "comma"}, [1234], [True]),
        ("Dauer,status\n7,F\n", "--column time=", {"columns": {"time": "dauer"}}, [7], [True]),
        ("Dauer,T (°C),status\n7,85,F\n", "--column time=", {"columns": {"time": "1"}}, [7], [True]),
        ("start,end,status\n01/02/2026,03/02/2026,F\n", "--date-order", {"date_order": "dmy"}, [48], [True]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(saved, text, option, settings, time, failed):
    with pytest.raises(InputError, match=option):
        read_life_data(saved(text))
    data = read_life_data(saved(text), **settings)
    assert (data.time.tolist(), data.failed.tolist()) == (time, failed)


def test_text_in_an_unknown_code_page_is_never_guessed(saved):
    path = saved("time,status,mode\n5,F,Пайка\n", "cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read_life_data(path)
    assert read_life_data(path, encoding="cp1251").modes == ["Пайка"]


def test_intervals_modes_and_other_stresses(saved):
    text = "Time (d),Last good,Status,Failure mode,Load Current (A),Bias (kV),Serial\n"
    data = read_life_data(
        saved(text + "2,1,F,Lötstelle,3,1.5,7\n3,,F,LÖTSTELLE,,2,8\n4,0,F,'=x,5,2,9\n", "cp1252")
    )
    np.testing.assert_equal(data.last_good, [24, np.nan, 0])
    volts = [1500, 2000, 2000]
    assert data.mode.tolist() == ["Lötstelle", "Lötstelle", "=x"]
    np.testing.assert_equal(data.stresses, {"voltage": volts, "bias": volts, "load_current": [3, np.nan, 5]})


def test_life_in_cycles_keeps_its_measure(saved):
    data = read_life_data(saved("Cycles to failure,status\n500,F\n"))
    assert (data.time.tolist(), data.time_unit) == ([500], "cycles")


def test_life_between_two_dates_of_a_workbook(workbook):
    rows = [["Start date", "End date", "Status"], [datetime(2026, 2, 1), datetime(2026, 3, 1, 6), "F"]]  # noqa: DTZ001
    assert read_life_data(workbook(Data=rows)).time.tolist() == [28 * 24 + 6]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("", None, "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1", None, "not a text file"),
        (b"PK\3\4 and no more", None, "damaged"),
        (b"\xd0\xcf\x11\xe0 old", None, "save it as plain xlsx"),
        ("time,status\n", 1, "no rows of data"),
        ("5,failed\n6,failed\n", 1, "no row of column names"),
        ("time,time,status\n1,2,F\n", 1, "could be"),
        ('Title\n\ntime,status,mode\n1,F,"a\nb"\n\nabout 5,F,\n', 7, "not a number"),
        ("time,status\ninf,F\n", 2, "not a number"),
        ("time,status\n,F\n5,S\n", 2, "not a number"),
        ("time,status\n1_0,F\n", 2, "not a number"),
        ("time (d),status\n1e308,F\n", 2, "not a number"),
        ("time,status\n-1,F\n", 2, "negative"),
        ("time,status\n1,F\n2,\n", 3, "not a known state"),
        ("time,status\n1,F\n12,5,F\n", 3, "3 cells under 2"),
        ('time,status,mode\n1,F,a\n2,F,"open\n3,F,b\n', 3, "quote"),
        ("time;status\n1.5;F\n2,5;F\n", 3, "use one of them"),
        ("time,status,count\n1,F,1.5\n", 2, "whole number"),
        ("number,time,status\n1,5,F\n2,6,F\n3,7,F\n", 1, "number the rows"),
        ("time,status,last_good\n1,F,2\n", 2, "later than the failure"),
        ("time,status,temperature\n1,F,-300\n", 2, "absolute zero"),
        ("time,status,temperature (R)\n1,F,600\n", 1, "--temperature-unit"),
    ],
)
def test_a_bad_file_gets_one_error_with_its_line(saved, text, line, words):
    with pytest.raises(InputError, match=words) as caught:
        read_life_data(saved(text))
    assert caught.value.line == line


def test_size_limits(saved, tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(20_000_001)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000_001))
    for path, words in (
        (tmp_path / "large.csv", "limit of 20 MB"),
        (tmp_path / "packed.xlsx", "unpacks to more than the limit of 20 MB"),
        (saved("time,status" + ",x" * 2000 + "\n1,F\n"), "limit of 2000 columns"),
    ):
        with pytest.raises(InputError, match=words):
            read_life_data(path)
