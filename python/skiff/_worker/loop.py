"""Takes requests from the server, one at a time, and runs them."""

import sys
import threading
import time
import traceback
from collections.abc import Iterator

import pyarrow as pa

from .. import _shared
from . import rows, scalars, surroundings, tables
from .calls import Input, Task
from .channel import Channel, Reply, Request, encode

# Output is held back until there is this much of it, so that tiny groups do not each cost a message.
OUTPUT_ROWS = 8192
OUTPUT_BYTES = 1 << 20
OUTPUT_SECONDS = 0.05


class Stopped(BaseException):
    """Unwinds a function whose output is no longer wanted."""


def main() -> None:
    channel = Channel()
    surroundings.settle_in()
    channel.send(Reply.READY, f"{sys.version_info.major}.{sys.version_info.minor}".encode())
    tasks: dict[bytes, Task] = {}
    while True:
        request, (task_id, *parts) = channel.receive()
        if request is Request.DEFINE:
            tasks.pop(parts[0], None)
            tasks[task_id] = Task(parts[1:])
            continue
        try:
            answer = run(channel, request, tasks[task_id], parts)
            _shared.report_additions()
            reply = Reply.DONE
        except BaseException as error:
            _shared.discard_additions()
            reply, answer = Reply.RAISED, [users_traceback(error).encode(errors="backslashreplace")]
        surroundings.flush_output()
        channel.send(reply, *answer)


def run(channel: Channel, request: Request, task: Task, parts: list[bytes]) -> list[bytes]:
    partition, *parts = parts
    surroundings.begin(task, int.from_bytes(partition, "little"))
    if request is Request.ANALYZE:
        return tables.analyze(task, Input.decode(parts[0]).batch, parts[1])
    if request is Request.CALL:
        return [encode([scalars.evaluate(task, Input.decode(*parts))])]
    functions = {"values": scalars.iterate, "rows": rows.make}
    stream = Stream(channel)
    stream.deliver(functions.get(task.mode, tables.generate)(task, stream.inputs()))
    return []


class Stream:
    """The input and the output of a function that runs on a whole partition."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        # A function may read its input on a thread of its own.
        self.lock = threading.RLock()
        self.is_over = False
        self.waiting: list[pa.RecordBatch] = []
        self.waiting_rows = self.waiting_bytes = 0
        self.last_sent = time.monotonic()

    def inputs(self) -> Iterator[Input]:
        while True:
            self.flush()
            parts = self.exchange(Reply.NEED)
            if not parts:
                return
            yield Input.decode(*parts)

    def deliver(self, outputs: Iterator[pa.RecordBatch]) -> None:
        try:
            for batch in outputs:
                self.hold(batch)
            self.flush()
        except Stopped:
            pass
        finally:
            with self.lock:
                self.is_over = True

    def hold(self, batch: pa.RecordBatch) -> None:
        with self.lock:
            self.waiting.append(batch)
            self.waiting_rows += batch.num_rows
            self.waiting_bytes += batch.get_total_buffer_size()
            is_full = self.waiting_rows >= OUTPUT_ROWS or self.waiting_bytes >= OUTPUT_BYTES
            if is_full or time.monotonic() - self.last_sent >= OUTPUT_SECONDS:
                self.flush()

    def flush(self) -> None:
        with self.lock:
            if self.waiting_rows:
                self.exchange(Reply.OUTPUT, encode(self.waiting))
            self.waiting, self.waiting_rows, self.waiting_bytes = [], 0, 0
            self.last_sent = time.monotonic()

    def exchange(self, reply: Reply, *parts: bytes) -> list[bytes]:
        with self.lock:
            if not self.is_over:
                self.channel.send(reply, *parts)
                request, answer = self.channel.receive()
                self.is_over = request is Request.STOP
            if self.is_over:
                raise Stopped
            return answer


def users_traceback(error: BaseException) -> str:
    """As Python would print it, without the frames of this package."""
    report = traceback.TracebackException.from_exception(error)
    link: traceback.TracebackException | None = report
    while link is not None:
        link.stack[:] = [frame for frame in link.stack if not frame.filename.startswith("skiff/")]
        link = link.__cause__ or link.__context__
    return "".join(report.format())
