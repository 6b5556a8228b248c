"""Qt loading and garbage collector tuning, to speed up launch."""

import builtins
import gc
from importlib import import_module

_DEFAULT_GC_THRESHOLDS = gc.get_threshold()
_LAUNCH_GC_THRESHOLD = 150_000  # about the number of objects allocated at launch


def load_qt() -> None:
    """Import Qt. Call this before any other GUI import, and `finish_loading` once the window is open.

    PySide hooks `import` to scan the source of every later module for `from __feature__ import …`, which
    is 5% of a launch's instructions. Nothing here uses that feature, so the hook is removed. Raising the
    garbage collector's threshold saves another 3%.
    """
    gc.set_threshold(_LAUNCH_GC_THRESHOLD)
    original_import = builtins.__import__
    import_module("PySide6.QtWidgets")
    builtins.__import__ = original_import


def finish_loading() -> None:
    """Restore the thresholds, and exclude the loaded modules and tariffs from garbage collection.

    That makes the full collection at the start of each call 2.5 times as fast.
    """
    gc.freeze()
    gc.set_threshold(*_DEFAULT_GC_THRESHOLDS)
