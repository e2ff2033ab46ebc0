"""Runs skiff's shell with an environment that holds only what a test gives it."""

import io
import json
import os
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pyarrow
import pyarrow.parquet

BINARY = Path(os.environ.get("SKIFF_BINARY", Path(__file__).parents[2] / "target/debug/skiff")).resolve()


def parquet(columns: dict[str, Any], **options: Any) -> bytes:
    sink = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), sink, **options)
    return sink.getvalue()


@dataclass(frozen=True)
class Shell:
    folder: Path
    environment: dict[str, str]
    settings: dict[str, str]

    def given(self, **variables: str) -> Self:
        """An empty variable counts as not set."""
        return replace(self, environment=self.environment | variables)

    def setting(self, properties: dict[str, str]) -> Self:
        return replace(self, settings=self.settings | properties)

    def start(self, *arguments: str) -> "subprocess.Popen[str]":
        flags = [f"--conf=spark.hadoop.{key}={value}" for key, value in self.settings.items()]
        pipe = subprocess.PIPE
        return subprocess.Popen(
            [str(BINARY), *arguments, *flags],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            text=True,
        )

    def run(self, *arguments: str) -> tuple[str, str]:
        with self.start(*arguments) as process:
            try:
                return process.communicate(timeout=120)
            finally:
                process.kill()

    def rows(self, script: str, *arguments: str) -> list[list[str | None]]:
        """Those of the script's last statement."""
        output, messages = self.run("--format", "report", "-e", script, *arguments)
        last = json.loads(output.splitlines()[-1]) if output else {}
        assert "rows" in last, messages
        rows: list[list[str | None]] = last["rows"]
        return rows

    def value(self, script: str, *arguments: str) -> str:
        ((only,),) = self.rows(script, *arguments)
        assert only is not None
        return only

    def failure(self, script: str, *arguments: str) -> str:
        """All that is printed about it."""
        output, messages = self.run("--format", "report", "-e", script, *arguments)
        assert "error" in json.loads(output.splitlines()[-1]), output
        return output + messages
