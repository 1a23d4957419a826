import pytest

from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions


@pytest.fixture
def read(tmp_path):
    def reader(content, name="curves.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_curves([tmp_path / name], ReadOptions(**options)).throws

    return reader
