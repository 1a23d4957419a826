from contextlib import ExitStack

from switchmon.cli.options import CurveFile, Data, Parts, grouped
from switchmon.cli.output import tell
from switchmon.cli.reading import read_options
from switchmon.cli.working import working
from switchmon.curves.reading.assembly.consistency import without_repeats
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.partitions import DataSet, Survey
from switchmon.curves.writing import OPTIONAL_COLUMNS, write_curves


@grouped(reading=read_options)
def main(data: Data, output: CurveFile, reading: ReadOptions, parts: Parts = None) -> None:
    """Read exports in any layout and write one plain curve file, so that the reading options are needed only once."""
    with ExitStack() as cleanup:
        data_set = DataSet.of(data, reading, cleanup)
        with working(jobs=0, scheduler=None) as workers:
            survey = Survey.of(data_set, workers)
        extras = [name for name in OPTIONAL_COLUMNS if any(name in contents.extras for contents in survey.contents)]
        throws = without_repeats(
            (survey.conventions(t) for partition in data_set.partitions for t in partition.read()), survey.task
        )
        rows = ((throw, {name: getattr(throw, name) for name in extras}) for throw in throws)
        count = write_curves(output, rows, extras, survey.task.reading.signals, parts)
    for line in survey.task.reading.lines():
        tell(line)
    tell(f"Wrote {count:,} curves to {output}.")
