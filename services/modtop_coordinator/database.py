"""The tables that hold jobs and their events, and the format version that they carry."""

import sqlite3
from pathlib import Path

import sqlalchemy as sa

FORMAT_VERSION = 1

_tables = sa.MetaData()
_Serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")

formats = sa.Table("modtop_format", _tables, sa.Column("version", sa.Integer, primary_key=True))

jobs = sa.Table(
    "modtop_jobs",
    _tables,
    sa.Column("number", _Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("request_id", sa.Text),
    sa.Column("display_name", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("state", sa.Integer, nullable=False, index=True),  # a JobState
    sa.Column("attempt", sa.Integer, nullable=False),  # rises when the job has to start over
    sa.Column("create_time", sa.Double, nullable=False),  # all times in seconds since 1970
    sa.Column("start_time", sa.Double),
    sa.Column("end_time", sa.Double, index=True),
    sa.Column("brief", sa.LargeBinary),  # the Result's top-level numbers, or the google.rpc.Status
    sa.Column("problem", sa.LargeBinary, nullable=False),
    sa.Column("result", sa.LargeBinary),
    sa.UniqueConstraint("owner", "request_id"),
    sqlite_autoincrement=True,
)

events = sa.Table(
    "modtop_events",
    _tables,
    sa.Column("job_id", sa.Text, sa.ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("key", sa.Text, nullable=False),  # names the report that made it, so a replay adds nothing
    sa.Column("event", sa.LargeBinary, nullable=False),
    sa.UniqueConstraint("job_id", "key"),
)


class UnusableDatabase(Exception):
    pass


def open_database(location: str) -> sa.Engine:
    """Open an SQLite file, creating it and its tables if need be."""
    try:
        Path(location).parent.mkdir(parents=True, exist_ok=True)
        engine = sa.create_engine(sa.URL.create("sqlite", database=location), pool_size=8, max_overflow=-1)
        sa.event.listen(engine, "connect", _configure_sqlite)
        _tables.create_all(engine)
        _check_format(engine)
    except (OSError, sa.exc.DBAPIError) as error:
        raise UnusableDatabase(f"cannot open {location}: {getattr(error, 'orig', error)}") from None
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    # With a write-ahead log, NORMAL survives any crash of the process, and a power cut costs the last steps.
    for pragma in ("busy_timeout=30000", "journal_mode=WAL", "synchronous=NORMAL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _check_format(engine: sa.Engine) -> None:
    with engine.begin() as connection:
        version = connection.scalar(sa.select(sa.func.max(formats.c.version)))
        if version is None:
            connection.execute(formats.insert().values(version=FORMAT_VERSION))
        elif version > FORMAT_VERSION:
            raise UnusableDatabase(
                f"the database has format {version}, from a later release; this one reads {FORMAT_VERSION}"
            )
