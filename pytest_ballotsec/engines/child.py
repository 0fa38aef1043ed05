"""A child process under limits of time and memory, which is never left behind.

On POSIX the child joins the process group of a watchdog: a shell that waits for the end of a pipe
from us and then kills the group. However we die, the pipe ends. Windows has no such groups, so
there the child's tree is killed at a limit and at Ctrl-C, but not if we are killed ourselves.

Memory is the resident size of the child and its descendants, looked at on every tick.
"""

import contextlib
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NoReturn

from pytest_ballotsec.engines.base import Limits

TICK_SECONDS = 0.1
"""Between two looks at the limits. A prover grows by some tens of megabytes in that time."""

PROGRESS_SECONDS = 1.0

MAX_OUTPUT_MEGABYTES = 256
"""A verbose run that never ends must not fill our own memory. Real runs print a few megabytes."""

TAIL_BYTES = 4096
"""The end of the output that progress is read from: some dozens of lines."""

DRAIN_SECONDS = 5.0
"""How long a dead child's pipe may stay open: only a daemon that left the group can hold it."""

MAX_DESCRIPTOR = 2**14
"""A fork closes the files that it inherited up to here. Some systems close them one by one."""

CAN_FORK = hasattr(os, "fork")

_MEGABYTE = 2**20
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -9 0")


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a child ended."""

    output: bytes  # both streams
    code: int  # its exit status, or minus the signal that killed it
    exhausted: str | None = None  # the limit at which it was stopped, as a sentence

    @property
    def ending(self) -> str:
        """To follow the child's name in a message."""
        if self.code >= 0:
            return f"exited with status {self.code}"
        return f"was killed by signal {-self.code} ({signal.strsignal(-self.code)})"


def run_command(
    command: Sequence[str], folder: Path, limits: Limits, progress: Callable[[bytes], None]
) -> Outcome:
    """Run a program with no input. `progress` gets the end of its output so far.

    Raises `OSError` if the program cannot be started.
    """
    with _process_group() as group:
        process = subprocess.Popen(
            command,
            bufsize=0,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=group,
        )
        assert process.stdout is not None
        return _supervise(process, process.stdout, group, limits, progress)


def run_forked(
    work: Callable[[IO[bytes]], None], limits: Limits, progress: Callable[[bytes], None]
) -> Outcome:
    """Run `work(output)` in a copy of this process. Only what it adds counts as its memory."""
    with _process_group() as group:
        assert group is not None
        reading, writing = os.pipe()
        with open(reading, "rb", buffering=0) as output:
            try:
                with warnings.catch_warnings():
                    # Python warns of other threads' locks. The child only computes, and takes none.
                    warnings.simplefilter("ignore", DeprecationWarning)
                    pid = os.fork()
                if pid == 0:
                    _be_the_child(work, writing, group)
            finally:
                os.close(writing)
            return _supervise(_Fork(pid), output, group, limits, progress)


def _be_the_child(work: Callable[[IO[bytes]], None], writing: int, group: int) -> NoReturn:
    code = 1
    try:
        os.setpgid(0, group)  # before our copy of the watchdog's pipe is closed below
        gc.freeze()  # the parent's objects are neither finalised here nor copied by a collection
        os.dup2(writing, 1)
        os.dup2(writing, 2)
        os.closerange(3, MAX_DESCRIPTOR)
        with open(1, "wb", closefd=False) as output:
            work(output)
        code = 0
    except BaseException:
        os.write(2, traceback.format_exc().encode(errors="replace"))
    finally:
        os._exit(code)


class _Fork:
    """The part of `Popen` that `_supervise` uses, for a forked child."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._code: int | None = None

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        code = self._reap(0)
        assert code is not None
        return code

    def kill(self) -> None:
        if self._code is None:
            os.kill(self.pid, signal.SIGKILL)

    def _reap(self, options: int) -> int | None:
        if self._code is None:
            pid, status = os.waitpid(self.pid, options)
            self._code = os.waitstatus_to_exitcode(status) if pid else None
        return self._code


_Process = subprocess.Popen | _Fork  # type: ignore[type-arg]


@contextlib.contextmanager
def _process_group() -> Iterator[int | None]:
    """A group that is killed when the block is left, or when this process dies."""
    if sys.platform == "win32":
        yield None
        return
    with subprocess.Popen(
        _WATCHDOG,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as watchdog:
        try:
            yield watchdog.pid
        finally:
            _kill_group(watchdog.pid)


def _kill_group(group: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):  # macOS, if all are zombies
        os.killpg(group, signal.SIGKILL)


class _Reader(threading.Thread):
    """Collects a pipe's bytes. A thread, because Windows cannot wait on a pipe with a limit."""

    def __init__(self, pipe: IO[bytes]) -> None:
        super().__init__(daemon=True)
        self._pipe = pipe
        self.data = bytearray()

    @property
    def full(self) -> bool:
        return len(self.data) > MAX_OUTPUT_MEGABYTES * _MEGABYTE

    def run(self) -> None:
        with self._pipe:
            while not self.full and (chunk := self._pipe.read(_MEGABYTE // 16)):
                self.data += chunk


def _supervise(
    process: _Process,
    pipe: IO[bytes],
    group: int | None,
    limits: Limits,
    progress: Callable[[bytes], None],
) -> Outcome:
    reader = _Reader(pipe)
    try:
        reader.start()
        exhausted = _watch(process, reader, limits, progress)
    finally:
        if group is None:
            _kill_descendants(process)
        else:
            _kill_group(group)
        process.kill()
        code = process.wait()
    reader.join(DRAIN_SECONDS)
    if reader.full:
        exhausted = f"The engine printed more than {MAX_OUTPUT_MEGABYTES} MB."
    elif sys.platform != "win32" and code == -signal.SIGXCPU:
        exhausted = "The system's limit on processor time was reached."
    return Outcome(bytes(reader.data), code, exhausted)


def _watch(
    process: _Process, reader: _Reader, limits: Limits, progress: Callable[[bytes], None]
) -> str | None:
    """Wait for the child's end, or for a limit, which is then described."""
    started = reported = time.monotonic()
    pause = TICK_SECONDS / 256
    while True:
        left = started + limits.seconds - time.monotonic()
        if reader.is_alive():
            reader.join(max(0.0, min(TICK_SECONDS, left)))
        else:  # the pipe ends just before the child does, unless the child has closed it
            time.sleep(pause)
            pause = min(2 * pause, TICK_SECONDS)
        if process.poll() is not None or reader.full:
            return None
        now = time.monotonic()
        if now - started >= limits.seconds:
            return f"The time limit of {round(limits.seconds, 1):g} s was reached."
        if now - started >= TICK_SECONDS and _resident(process) > limits.megabytes * _MEGABYTE:
            return f"The memory limit of {limits.megabytes} MB was reached."
        if now - reported >= PROGRESS_SECONDS:
            reported = now
            progress(bytes(reader.data[-TAIL_BYTES:]))


def _resident(process: _Process) -> int:
    import psutil  # most proofs end before the first tick

    try:
        root = psutil.Process(process.pid)
        if isinstance(process, _Fork):
            return root.memory_info().rss - psutil.Process().memory_info().rss
        return sum(each.memory_info().rss for each in (root, *root.children(recursive=True)))
    except psutil.Error:  # one of them has just ended; the next tick looks again
        return 0


def _kill_descendants(process: _Process) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        for descendant in psutil.Process(process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                descendant.kill()
