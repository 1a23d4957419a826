"""The alerts for which the central broker has sent no receipt yet."""

import sqlite3


class Unconfirmed:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, alert_id: str, switch: str, encoded: bytes, steady: float) -> None:
        query = "INSERT OR IGNORE INTO unconfirmed VALUES (NULL, ?, ?, ?, ?)"
        self._database.execute(query, (alert_id, switch, steady, encoded))

    def __contains__(self, alert_id: str) -> bool:
        return bool(self._database.execute("SELECT 1 FROM unconfirmed WHERE id = ?", (alert_id,)).fetchone())

    def confirm(self, alert_id: str) -> None:
        self._database.execute("DELETE FROM unconfirmed WHERE id = ?", (alert_id,))

    def clear(self) -> None:
        self._database.execute("DELETE FROM unconfirmed")

    def oldest(self, before_steady: float, most: int) -> list[tuple[str, bytes]]:
        """Each with its switch."""
        query = "SELECT switch, alert FROM unconfirmed WHERE steady < ? ORDER BY n LIMIT ?"
        return self._database.execute(query, (before_steady, most)).fetchall()

    def extent(self) -> tuple[int, float | None]:
        """How many there are, and the steady time of the oldest."""
        count, since = self._database.execute("SELECT count(*), min(steady) FROM unconfirmed").fetchone()
        return count, since
