"""The released trees, from git."""

import io
import subprocess
import tarfile

from tests.rig import ROOT

COMMITS = {"1.0.0": "d9abd14", "1.1.0": "38b31a3"}


def check_out(release, folder):
    archive = subprocess.run(["git", "archive", COMMITS[release]], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder
