"""Run by alembic, inside the transaction of whoever opens the store."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table="stressrig_version",
    transactional_ddl=True,
    render_as_batch=True,
)
context.run_migrations()
