"""What a reader must remember of each row, kept on disk so that memory does not grow with the file."""

import pickle
import sqlite3
import weakref
from typing import Any


class Memory:
    def __init__(self) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.execute("CREATE TABLE seen (key TEXT PRIMARY KEY, value) WITHOUT ROWID")

    def earlier(self, key: str, value: object) -> Any:
        """The value that the key already had; or None, and then it has this one."""
        if self._database.execute(
            "INSERT OR IGNORE INTO seen VALUES (?, ?)", (key, pickle.dumps(value))
        ).rowcount:
            return None
        return pickle.loads(
            self._database.execute("SELECT value FROM seen WHERE key = ?", (key,)).fetchone()[0]
        )

    def count(self, key: str) -> int:
        """How often the key has now been counted."""
        sql = (
            "INSERT INTO seen VALUES (?, 1) ON CONFLICT (key) DO UPDATE SET value = value + 1 RETURNING value"
        )
        return int(self._database.execute(sql, (key,)).fetchone()[0])
