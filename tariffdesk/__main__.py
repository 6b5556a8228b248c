"""The entry point of the `tariffdesk` command and of `python -m tariffdesk`."""

import sys
from pathlib import Path


def main() -> int:
    """Put this project's `app`, `ui` and `resources` first on `sys.path`, and start the program."""
    package = Path(__file__).resolve().parent
    # They are inside this package when installed, and next to it in a checkout.
    sys.path.insert(0, str(package if (package / "ui").is_dir() else package.parent))
    from ui.cli.main import main as start

    return start()


if __name__ == "__main__":
    sys.exit(main())
