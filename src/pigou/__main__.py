"""The entry point of ``pigou`` and of ``python -m pigou``."""

import gc
import sys


def main() -> None:
    """Run the command, and leave quietly on Ctrl-C even while it is still loading."""
    gc.set_threshold(50_000)  # Imports and Pyomo make many objects, and little garbage.
    try:
        from pigou import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # Otherwise Python spends half a second on its objects as it leaves.


if __name__ == "__main__":
    main()
