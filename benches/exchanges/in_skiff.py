"""What EXPLAIN SHUFFLE says of each query of a script."""

import json
import re
import subprocess
import tempfile
from pathlib import Path

from .model import SETTINGS, Exchange, Statement


def split_keys(keys: str) -> list[str]:
    """The items of a list, without their sort directions."""
    items, depth = [""], 0
    for character in keys:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [re.sub(r" (ASC|DESC).*", "", item).strip().lower() for item in items if item]


def exchanges(binary: Path, statements: list[Statement]) -> dict[str, list[Exchange]]:
    statements = [Statement(f"SET {key} = {value}") for key, value in SETTINGS.items()] + statements
    script = "".join(f"{'EXPLAIN SHUFFLE ' if each.name else ''}{each.sql}\n;\n" for each in statements)
    with tempfile.TemporaryDirectory() as folder:
        command = [str(binary), "--format", "report", "--continue-on-error"]
        output = subprocess.run(command, input=script, stdout=subprocess.PIPE, text=True, cwd=folder).stdout
    found = {}
    for statement, line in zip(statements, output.splitlines(), strict=True):
        result = json.loads(line)
        if "error" in result:
            raise RuntimeError(f"{statement.sql}\n{result['error']['message']}")
        if statement.name:
            found[statement.name] = [
                Exchange(kind, split_keys(keys), int(rows), int(size))
                for _, kind, keys, rows, size, *_ in result["rows"]
            ]
    return found
