"""The schema of the first release."""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _of_run(name: str, keys: list[sa.Column[Any]], *columns: sa.Column[Any], **options: Any) -> None:
    run = sa.Column("run", sa.Integer, sa.ForeignKey("run.key"), nullable=False, autoincrement=False)
    primary_key = sa.PrimaryKeyConstraint("run", *(key.name for key in keys))
    op.create_table(name, run, *keys, *columns, primary_key, **options)


def _seq() -> list[sa.Column[Any]]:
    return _required(sa.BigInteger, "seq")


def _revision() -> list[sa.Column[Any]]:
    return _required(sa.BigInteger, "revision")


def _times() -> list[sa.Column[Any]]:
    return _required(sa.Double, "time elapsed_s")


def _conditions() -> list[sa.Column[Any]]:
    return [
        *_times(),
        *_optional(sa.Double, "air_c product_c humidity_pct vibration_grms voltage_v current_a load_a"),
        *_optional(sa.Double, "pressure_pa setpoint_c humidity_setpoint_pct vibration_setpoint_grms"),
        *_required(sa.Boolean, "power_on"),
        *_required(sa.Integer, "step cycle"),
        *_optional(sa.Text, "more"),
    ]


def _runs() -> None:
    op.create_table(
        "run",
        sa.Column("key", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        *_required(sa.Text, "station profile product lot operator"),
        *_required(sa.Boolean, "simulated"),
        *_required(sa.Double, "started"),
        *_optional(sa.Double, "ended"),
        *_optional(sa.Text, "outcome summary stresses"),
    )
    op.create_index("ix_run_product", "run", ["product"])
    op.create_index("ix_run_started", "run", ["started"])
    _of_run("run_header", [], *_required(sa.Text, "header"))
    _of_run("run_progress", [], *_revision(), *_seq(), *_times(), *_optional(sa.Double, "running_until"))
    _of_run("run_state", _required(sa.Text, "name"), *_revision(), *_required(sa.Text, "data"))
    _of_run("run_delivery", _required(sa.Text, "destination"), *_seq())


def _records() -> None:
    _of_run("run_conditions", _seq(), *_conditions(), sqlite_with_rowid=False)
    _of_run("run_span", _seq(), *_required(sa.LargeBinary, "bounds"))
    _of_run(
        "run_scan",
        _required(sa.Text, "group_name") + _seq(),
        *_conditions(),
        *_required(sa.Boolean, "judged"),
        *_required(sa.Double, "started_s"),
        *_required(sa.LargeBinary, "readings"),
    )
    _of_run("run_event", _seq(), *_times(), *_required(sa.Text, "kind level message data"))
    _of_run("run_snapshot", _required(sa.Text, "topic") + _seq(), *_times(), *_required(sa.Text, "data"))


def _results() -> None:
    _of_run(
        "run_unit",
        _required(sa.Text, "slot"),
        *_revision(),
        *_required(sa.Integer, "position"),
        *_required(sa.BigInteger, "sites"),
        *_required(sa.Text, "serial kind verdict reason"),
        *_required(sa.Double, "last_good_s"),
        *_optional(sa.Double, "failed_s"),
        *_optional(sa.Integer, "failed_cycle"),
        *_optional(sa.Text, "details"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_run_unit_serial", "run_unit", ["serial"])
    _of_run("run_note", _revision(), *_required(sa.Double, "time"), *_required(sa.Text, "who text"))
    _of_run(
        "run_annotation",
        _required(sa.Text, "slot") + _revision(),
        *_required(sa.Double, "time"),
        *_required(sa.Text, "who mechanism reason"),
        *_required(sa.Boolean, "excluded"),
    )


def upgrade() -> None:
    _runs()
    _records()
    _results()
    if op.get_context().dialect.name == "postgresql":
        op.execute(sa.text(Path(__file__).with_name("0001_views.sql").read_text("utf-8")))
