"""``python -m fastprox.bench``."""

import sys

from fastprox.bench import _cases
from fastprox.bench._command import main

if __name__ == "__main__":
    sys.exit(main(_cases, "python -m fastprox.bench"))
