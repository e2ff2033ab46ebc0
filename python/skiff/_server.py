"""The private `skiff serve` of this process.

The server reads a pipe that only this process holds open, so it ends however the process does.
"""

import atexit
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from functools import cached_property

SECONDS_TO_STOP = 10


class ServerError(RuntimeError):
    """The server could not be started."""


def find_binary() -> str:
    """$SKIFF_BINARY, or the command that was installed with this package, or the one on the PATH."""
    if chosen := os.environ.get("SKIFF_BINARY"):
        return os.path.abspath(chosen) if os.sep in chosen else chosen
    folders = [
        sysconfig.get_path("scripts"),
        sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user")),
        *os.get_exec_path(),
    ]
    if found := shutil.which("skiff", path=os.pathsep.join(folders)):
        return found
    raise ServerError("the `skiff` command is not installed; put it on the PATH, or name it in SKIFF_BINARY")


class Server:
    def __init__(self, flags: Sequence[str]) -> None:
        """Starts the server, and does not wait for it."""
        binary = find_binary()
        environment = {name: value for name, value in os.environ.items() if name != "SPARK_REMOTE"}
        try:
            self.process = subprocess.Popen(
                [binary, "serve", "--port=0", "--until-stdin-closes", "--silent", *flags],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment | {"PYSPARK_PYTHON": sys.executable},
                text=True,
                # Ctrl-C is for Python, which may catch it and go on.
                start_new_session=True,
            )
        except OSError as error:
            raise ServerError(f"cannot run {binary}: {error.strerror}") from None
        self._owner = os.getpid()
        atexit.register(self.stop)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._close_pipe)

    @cached_property
    def url(self) -> str:
        """The connection string, once the server is ready."""
        assert self.process.stdout is not None
        with self.process.stdout as output:
            line: str = output.readline().strip()
        if not line.startswith("sc://"):
            self.stop()
            raise ServerError("skiff's server did not start")
        return line

    @property
    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def stop(self) -> None:
        """Waits until the server has removed its spill files and written its profile."""
        if os.getpid() != self._owner:
            return
        self._close_pipe()
        try:
            self.process.wait(SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def _close_pipe(self) -> None:
        assert self.process.stdin is not None
        self.process.stdin.close()
