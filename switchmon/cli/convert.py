from switchmon.cli.options import CurveFile, Data, grouped
from switchmon.cli.output import tell
from switchmon.cli.reading import load, read_options
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.writing import write_curves


@grouped(reading=read_options)
def main(data: Data, output: CurveFile, reading: ReadOptions) -> None:
    """Read exports in any layout and write one plain curve file, so that the reading options are needed only once."""
    throws = load(data, reading)
    extras = [name for name in ("id", "seq") if any(getattr(throw, name) is not None for throw in throws)]
    count = write_curves(output, ((throw, {"id": throw.id, "seq": throw.seq}) for throw in throws), extras)
    tell(f"Wrote {count:,} curves to {output}.")
