"""The entry point of both frozen executables."""

import multiprocessing
import sys

from ui.cli.main import main

if __name__ == "__main__":
    # Batch calculation spawns this executable once per core. A worker process runs and exits in this call.
    multiprocessing.freeze_support()
    sys.exit(main())
