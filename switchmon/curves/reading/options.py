"""What a user can say about their files."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from switchmon.curves.times import DateOrder

ALL_CHANNELS = "all"


class Layout(StrEnum):
    CELL = "cell"
    ROWS = "rows"
    LABEL_FIRST = "label-first"
    LABEL_LAST = "label-last"
    LONG = "long"
    COLUMNS = "columns"


LAYOUT_WORDS = {
    Layout.CELL: "one row per throw, the samples in one cell",
    Layout.ROWS: "one row per throw, one column per sample",
    Layout.LABEL_FIRST: "one row per throw, the label first",
    Layout.LABEL_LAST: "one row per throw, the label last",
    Layout.LONG: "one row per sample",
    Layout.COLUMNS: "one column per throw",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is an option of the commands, which docs/commands.md explains."""

    column: str | None = None
    channels: dict[str, str] = field(default_factory=dict)  # the new name: that in the file. Or only ALL_CHANNELS
    rate: float | None = None
    rms: float | None = None  # 0 takes the samples as they are, even if they look like a waveform
    layout: Layout | None = None
    fields: dict[str, str] = field(default_factory=dict)  # role: column
    where: dict[str, str] = field(default_factory=dict)  # column: value
    ignore: tuple[str, ...] = ()
    pattern: str | None = None
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    folder_labels: bool = True
    switch: str | None = None
    scale: float = 1.0
    unit: str | None = None
    time_unit: str | None = None
    timezone: str = "UTC"
    date_order: DateOrder | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    all_sheets: bool = False
    drop_duplicates: bool = False
    unpack_mb: float = 2000.0
    before: datetime | None = None
    after: datetime | None = None
    cut: bool = True  # continuous recordings, into their throws
    known_labels: tuple[str, ...] = ()  # that the command has from --healthy or from a model

    @property
    def picks_signals(self) -> bool:
        return bool(self.column or self.channels)

    @property
    def wants_all_channels(self) -> bool:
        return ALL_CHANNELS in self.channels

    @property
    def signal_names(self) -> list[str]:
        """As the options name them in the file."""
        return [self.column] if self.column else list(self.channels.values())
