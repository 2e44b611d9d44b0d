"""Read back with junitparser, which shares nothing with the writer."""

from dataclasses import replace

import pytest
from junitparser import JUnitXml

from daq.records import UnitResult
from daq.report import write_junit, write_junit_error
from tests.support.runs import failed, header, passed, store, stored_run  # noqa: F401


def read(path):
    (suite,) = JUnitXml.fromfile(str(path))
    cases = {case.name: "".join(type(each).__name__ for each in case.result) or "pass" for case in suite}
    kinds = list(cases.values())
    assert (suite.tests, suite.failures, suite.errors) == (
        len(kinds),
        kinds.count("Failure"),
        kinds.count("Error"),
    )
    return suite, cases


@pytest.fixture
def written(store, tmp_path):  # noqa: F811
    def write(run_id):
        write_junit(store, run_id, tmp_path / "junit.xml")
        return read(tmp_path / "junit.xml")

    write.store = store
    return write


async def test_a_case_for_each_unit(written):
    units = [passed(1), failed(2), UnitResult("3", "SN3", "incomplete", "its card was dead")]
    suite, cases = written(await stored_run(written.store, units=units, outcome="failed", simulated=True))
    assert cases == {"SN1": "pass", "SN2": "Failure", "SN3": "Error"}
    _, (failure,), (error,) = (case.result for case in suite)
    assert "Found at 2 h (step 3, cycle 2); last good at 1 h" in failure.text
    assert "its card was dead" in error.message
    assert suite.name == "screen (SIMULATED)"


@pytest.mark.parametrize("outcome", ["aborted", "error", None])
async def test_a_run_cut_short_passes_nobody_and_fails_only_what_had_failed(written, outcome):
    _, cases = written(await stored_run(written.store, units=[passed(1), failed(2)], outcome=outcome))
    assert cases == {"SN1": "Error", "SN2": "Failure", "SN3": "Error"}


async def test_a_rig_left_unsafe_is_an_error_though_every_unit_passed(written):
    writer = written.store.create_run(header(width=1))
    writer.append([], units=[passed(1)])
    await writer.finish("error", {"ended_by": "completion", "safe": False, "reason": "not made safe"})
    await writer.close()
    assert written(writer.run_id)[1] == {"SN1": "pass", "run": "Error"}


async def test_an_abort_shows_though_every_unit_had_failed(written):
    run_id = await stored_run(written.store, units=[failed(1)], outcome="aborted", width=1)
    assert written(run_id)[1] == {"SN1": "Failure", "run": "Error"}


async def test_a_failure_excluded_as_the_fixtures_is_an_error(written):
    run_id = await stored_run(written.store, units=[failed(1)], outcome="failed", width=1)
    written.store.annotate(run_id, ["SN1"], who="qa", excluded=True, reason="loose lead")
    assert written(run_id)[1] == {"SN1": "Error"}


@pytest.mark.parametrize(("outcome", "expected"), [("passed", "pass"), ("aborted", "Error")])
async def test_a_run_with_no_units_is_one_case(written, outcome, expected):
    assert written(await stored_run(written.store, outcome=outcome, width=0))[1] == {"run": expected}


async def test_users_text_stays_text(written):
    serial = "=</testcase><a b=\"'&amp;/+#]]>"
    unit = replace(failed(1), serial=serial, reason="\x1b[31m</failure>\uffff")
    run_id = await stored_run(
        written.store, units=[unit], outcome="failed", serials={"1": serial}, profile=serial
    )
    suite, cases = written(run_id)
    assert (suite.name, cases) == (serial, {serial: "Failure"})
    assert next(iter(suite)).result[0].message == "\ufffd[31m</failure>\ufffd"


@pytest.mark.parametrize(("units", "names"), [({"1": "A", "2": "B"}, "AB"), ({}, ["run"])])
def test_a_run_that_could_not_start_replaces_last_nights_file(tmp_path, units, names):
    (path := tmp_path / "junit.xml").write_text("old")
    write_junit_error("screen", units, "chamber: no answer", path)
    assert read(path)[1] == dict.fromkeys(names, "Error")
    assert [file.name for file in tmp_path.iterdir()] == ["junit.xml"]
