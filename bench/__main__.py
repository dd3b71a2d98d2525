"""``python -m bench``, from the top of the source tree."""

import sys

import bench
from fastprox.bench._command import main

if __name__ == "__main__":
    sys.exit(main(bench, "python -m bench", takes_data=True))
