#!/usr/bin/python3 -IS
"""Runs the release that it is part of, with that release's libraries and no others."""

import os
import sys

sys.path.insert(0, os.path.join(os.path.dirname(os.path.dirname(os.path.realpath(__file__))), "lib"))

from switchmon.cli import main

if __name__ == "__main__":
    main()
