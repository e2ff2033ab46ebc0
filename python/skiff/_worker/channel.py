"""The messages on a worker's pipes. src/server/python/worker.rs describes them."""

import os
import struct
import sys
from contextlib import suppress
from enum import Enum
from typing import cast

import pyarrow as pa

HEADER = struct.Struct("<cI")
LENGTH = struct.Struct("<Q")
PIPE_BYTES = 1 << 20


class Request(Enum):
    DEFINE = b"T"
    CALL = b"C"
    ANALYZE = b"A"
    STREAM = b"S"
    PROCEED = b"P"
    STOP = b"Q"


class Reply(Enum):
    READY = b"R"
    NEED = b"N"
    OUTPUT = b"O"
    DONE = b"D"
    RAISED = b"X"


class Channel:
    """Takes over standard input and output. What a function prints then goes to standard error."""

    def __init__(self) -> None:
        sys.stdout.flush()
        self.requests = os.fdopen(os.dup(0), "rb")
        self.replies = os.fdopen(os.dup(1), "wb")
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        if sys.platform == "linux":
            import fcntl

            # A whole batch then crosses without the two processes taking turns on it.
            for pipe in (self.requests, self.replies):
                with suppress(OSError):
                    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self.replies.write(b"skiff worker\n")

    def receive(self) -> tuple[Request, list[bytes]]:
        kind, count = HEADER.unpack(self.read(HEADER.size))
        return Request(kind), [self.read(*LENGTH.unpack(self.read(LENGTH.size))) for _ in range(count)]

    def read(self, length: int) -> bytes:
        data = self.requests.read(length)
        if len(data) < length:
            # The server has gone, and no thread that a function left behind may keep this process alive.
            os._exit(0)
        return data

    def send(self, reply: Reply, *parts: bytes) -> None:
        try:
            self.replies.write(HEADER.pack(reply.value, len(parts)))
            for part in parts:
                self.replies.write(LENGTH.pack(len(part)))
                self.replies.write(part)
            self.replies.flush()
        except BrokenPipeError:
            os._exit(0)


def encode(batches: list[pa.RecordBatch]) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batches[0].schema) as writer:
        writer.write_table(pa.Table.from_batches(batches).combine_chunks())
    return cast(bytes, sink.getvalue())
