"""How the client talks to the server."""

import linecache
import os
import sys
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any

import grpc
from pyspark.errors.exceptions.connect import SparkConnectException
from pyspark.sql.connect.client import DefaultChannelBuilder, SparkConnectClient
from pyspark.sql.connect.client.retries import RetryPolicy


class PrivateChannel(DefaultChannelBuilder):
    """Sends the token as a plain header, since gRPC's credentials start a thread for each call."""

    def __init__(self, url: str) -> None:
        # A proxy that the environment names would get the token, and could not reach the server.
        super().__init__(url, channelOptions=[("grpc.enable_http_proxy", 0)])
        self.set("authorization", f"Bearer {self.token}")

    def toChannel(self) -> grpc.Channel:
        return self._insecure_channel(f"ipv4:127.0.0.1:{self._port}")


class NoRetries(RetryPolicy):
    """Takes the place of a policy that waits ten minutes for the server to come back."""

    def can_retry(self, exception: BaseException) -> bool:
        if isinstance(exception, grpc.RpcError) and exception.code() == grpc.StatusCode.UNAVAILABLE:
            raise SparkConnectException("skiff's server has ended, and its sessions with it") from None
        return False


def assume_no_network(client: SparkConnectClient) -> None:
    client.set_retry_policies([NoRetries()])
    # Being able to reattach costs a further call for each reply.
    client.disable_reattachable_execute()


def tag_actions(client: SparkConnectClient, tags: Callable[[], Iterable[str]]) -> None:
    """Calls `tags` on the thread of each action, and adds what it returns to the action's own."""
    make_request = client._execute_plan_request_with_metadata

    def make_tagged_request(*args: Any, **kwargs: Any) -> Any:
        request = make_request(*args, **kwargs)
        request.tags.extend(tags())
        return request

    client._execute_plan_request_with_metadata = make_tagged_request  # type: ignore[method-assign]


def title_tag(description: str | None) -> str:
    """The tag by which the server names an action in a profile."""
    return "skiff.title=" + ": ".join(filter(None, [description, calling_line()]))


def calling_frame() -> FrameType | None:
    """The innermost outside PySpark and skiff."""
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("pyspark", "skiff"):
        frame = frame.f_back
    return frame


def call_site(_depth: int) -> str:
    """The place that an error names. PySpark's own would name the line where skiff wraps a step."""
    if (frame := calling_frame()) is None:
        return ""
    if "ipykernel" in sys.modules and (notebook := sys.modules["IPython"].get_ipython()):
        return f"line {frame.f_lineno} in cell [{notebook.execution_count}]"
    return f"{frame.f_code.co_filename}:{frame.f_lineno}"


def calling_line() -> str:
    """As in `job.py:12 df.show()`."""
    if (frame := calling_frame()) is None:
        return ""
    path, number = frame.f_code.co_filename, frame.f_lineno
    return f"{os.path.basename(path)}:{number} {linecache.getline(path, number).strip()}".rstrip()
