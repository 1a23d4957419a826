from contextlib import ExitStack

from switchmon.cli.options import CurveFile, Data, Parts, grouped
from switchmon.cli.output import tell
from switchmon.cli.reading import read_options
from switchmon.cli.working import working
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.shelves import Library, Survey
from switchmon.curves.reading.together import without_repeats
from switchmon.curves.writing import OPTIONAL_COLUMNS, write_curves


@grouped(reading=read_options)
def main(data: Data, output: CurveFile, reading: ReadOptions, parts: Parts = None) -> None:
    """Read exports in any layout and write one plain curve file, so that the reading options are needed only once."""
    with ExitStack() as cleanup:
        library = Library.of(data, reading, cleanup)
        with working(jobs=0, scheduler=None) as workers:
            survey = Survey.of(library, workers)
        extras = [name for name in OPTIONAL_COLUMNS if any(name in contents.extras for contents in survey.contents)]
        throws = without_repeats((survey.harmony(t) for shelf in library.shelves for t in shelf.read()), survey.task)
        rows = ((throw, {name: getattr(throw, name) for name in extras}) for throw in throws)
        count = write_curves(output, rows, extras, survey.task.reading.signals, parts)
    for line in survey.task.reading.lines():
        tell(line)
    tell(f"Wrote {count:,} curves to {output}.")
