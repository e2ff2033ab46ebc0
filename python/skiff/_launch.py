"""Where this process's sessions run, and with what: the part of a job that is outside its code."""

from dataclasses import dataclass, field

from ._server import Server


@dataclass
class Launch:
    #: What every new `SparkConf` and session starts with.
    settings: dict[str, str] = field(default_factory=dict)
    #: The connection string of a cluster that takes the private server's place.
    remote: str | None = None
    server_flags: list[str] = field(default_factory=list)
    #: Whether the server keeps a profile, whose entries need titles.
    profiling: bool = False
    #: The modules and archives that were added to the job, which a cluster is sent.
    py_files: list[str] = field(default_factory=list)
    _server: Server | None = None

    def server(self) -> Server:
        """The private server. It is started on first use, and again if it has ended."""
        if self._server is None or self._server.has_ended:
            self._server = Server(self.server_flags)
        return self._server


current = Launch()
