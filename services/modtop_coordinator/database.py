"""The tables that hold jobs and their events, and the format version that they carry."""

import sqlite3
from pathlib import Path
from typing import Any

import sqlalchemy as sa

FORMAT_VERSION = 1

_LOCK = int.from_bytes(b"modtop")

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
    sa.Column("claim", sa.Text),  # names the one execution that may write to the job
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

coordinators = sa.Table(
    "modtop_coordinators",
    _tables,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("beat", sa.BigInteger, nullable=False),
)


class UnusableDatabase(Exception):
    pass


def open_database(location: str) -> sa.Engine:
    """Open an SQLite file or a `postgresql://` URL, and create the tables if need be."""
    try:
        engine = _postgresql(location) if "://" in location else _sqlite(Path(location))
        with engine.begin() as connection:
            # Coordinators that start together must not both create the tables.
            sqlite = engine.dialect.name == "sqlite"
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if sqlite else f"SELECT pg_advisory_xact_lock({_LOCK})"
            )
            _tables.create_all(connection)
            _check_format(connection)
    except (OSError, sa.exc.DBAPIError) as error:
        name = "the job database" if "://" in location else location  # a URL may hold a password
        raise UnusableDatabase(f"cannot open {name}: {getattr(error, 'orig', error)}") from None
    return engine


def _postgresql(location: str) -> sa.Engine:
    try:
        url = sa.make_url(location)
    except (sa.exc.ArgumentError, ValueError):
        raise UnusableDatabase("the database's URL is malformed") from None
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise UnusableDatabase("the database must be a file's path, or a URL that starts with postgresql://")
    # Without these, a server that vanishes leaves its connections hanging for many minutes.
    timeouts = {
        "connect_timeout": "10",
        "keepalives_idle": "15",
        "keepalives_interval": "5",
        "keepalives_count": "3",
    }
    url = url.set(drivername="postgresql+psycopg", query=timeouts | dict(url.query))
    engine = sa.create_engine(url, pool_size=10, max_overflow=10, pool_pre_ping=True, hide_parameters=True)
    sa.event.listen(engine, "connect", _configure_postgresql)
    return engine


def _configure_postgresql(connection: Any, _: object) -> None:
    # A coordinator that freezes inside a transaction must not keep its jobs' rows locked.
    connection.execute("SET idle_in_transaction_session_timeout = '15s'")
    connection.commit()


def _sqlite(path: Path) -> sa.Engine:
    path.parent.mkdir(parents=True, exist_ok=True)
    url = sa.URL.create("sqlite", database=str(path.resolve()))
    engine = sa.create_engine(url, pool_size=8, max_overflow=-1, hide_parameters=True)
    sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    # With a write-ahead log, NORMAL survives any crash of the process, and a power cut costs the last steps.
    for pragma in ("busy_timeout=30000", "journal_mode=WAL", "synchronous=NORMAL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _check_format(connection: sa.Connection) -> None:
    version = connection.scalar(sa.select(sa.func.max(formats.c.version)))
    if version is None:
        connection.execute(formats.insert().values(version=FORMAT_VERSION))
    elif version > FORMAT_VERSION:
        raise UnusableDatabase(
            f"the database has format {version}, from a later release; this one reads {FORMAT_VERSION}"
        )
