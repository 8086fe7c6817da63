"""Runs Python programs in forks of one process that has loaded the libraries, but not pigou.

Loading the libraries takes most of a small command's time, and the tests run hundreds.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

LIBRARIES = """pandas pyomo.environ scipy.optimize scipy.sparse.csgraph scipy.sparse.linalg
scipy.spatial scipy.special matplotlib.figure pydantic.main rich.table jinja2 typer""".split()  # noqa: SIM905


def python(arguments, cwd, env=None, timeout=300):
    """As ``subprocess.run``, but ``env`` comes too late for Python's own settings."""
    arguments, env = [*map(str, arguments)], os.environ | {"PYTHONUTF8": "1"} | (env or {})
    if sys.platform != "linux":
        options = {"capture_output": True, "encoding": "utf-8", "timeout": timeout}
        return subprocess.run([sys.executable, *arguments], cwd=cwd, env=env, **options)
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("out", "err")]
        job = arguments, str(cwd), env, timeout, [*map(str, outputs)]
        print(json.dumps(job), file=_server().stdin, flush=True)
        status = int(_server().stdout.readline())
        printed = (own.read_text("utf-8") for own in outputs)
        return subprocess.CompletedProcess(arguments, status, *printed)


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    server = subprocess.Popen([sys.executable, "-P", __file__], text=True, **pipes)
    atexit.register(server.communicate)
    return server


def _serve():
    for name in LIBRARIES:
        import_module(name)
    gc.freeze()
    for line in sys.stdin:
        if not (child := os.fork()):
            return _become(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    return None


def _become(arguments, cwd, env, timeout, outputs):
    for number, path in enumerate((os.devnull, *outputs)):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    signal.alarm(timeout)
    run = runpy.run_module if arguments[0] == "-m" else runpy.run_path
    sys.argv = arguments[arguments[0] == "-m" :]
    run(sys.argv[0], run_name="__main__", **({"alter_sys": True} if arguments[0] == "-m" else {}))


if __name__ == "__main__":
    _serve()
