import contextlib
import sqlite3
from pathlib import PurePath, PureWindowsPath

from planner.storage.connections import file_address
from planner.storage.databases import Format


def test_a_network_share_has_an_address_that_sqlite_takes(tmp_path):
    assert file_address(PureWindowsPath(r"\\server\share\my crew.db")) == "file:////server/share/my%20crew.db"
    assert file_address(PureWindowsPath(r"C:\crew.db")) == "file:///C:/crew.db"
    # Spelt as a share, a local path has its first folder in the place of the server.
    shared = file_address(PurePath(tmp_path / "a.db")).replace("file:///", "file:////")
    with contextlib.closing(sqlite3.connect(shared, uri=True)) as connection:
        connection.execute("CREATE TABLE t (x)")
    assert (tmp_path / "a.db").exists()


def test_every_write_asks_the_drive_to_empty_its_cache(tmp_path):
    form, settings = Format("test", b"test", 1, "CREATE TABLE t (x)"), []

    def note(connection):
        settings.append(connection.execute("PRAGMA fullfsync").fetchone())

    form.create(tmp_path / "a.db", note)
    with form.transaction(tmp_path / "a.db", writing=True) as connection:
        note(connection)
    assert settings == [(1,), (1,)]
