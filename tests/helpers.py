import os
import subprocess
import sys


def pigou_command(*arguments, cwd, env=None, timeout=300):
    """Run the real command. Whatever it is given, it must not end in a traceback."""
    done = subprocess.run(
        [sys.executable, "-m", "pigou", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done
