"""Whole classic scripts print what they print under spark-submit, which `--real-spark` runs."""

import os
import subprocess
import sys
from pathlib import Path

import pyspark
import pytest
from servers import REPOSITORY, skiff_binary

TESTS = Path(__file__).parent
HABITS = TESTS / "scripts/habits.py"
SCRIPTS: dict[Path, list[str]] = {
    **{script: [] for script in sorted(REPOSITORY.glob("sample-data/*.py"))},
    TESTS / "scripts/rdds.py": [],
    TESTS / "scripts/suites.py": [],
    HABITS: ["--conf", "spark.job.owner=me", "--name", "Habits", "--files", str(HABITS)],
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_prints_what_spark_prints(script: Path, pytestconfig: pytest.Config, tmp_path: Path) -> None:
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable}
    command = [str(skiff_binary()), "submit"]
    if pytestconfig.getoption("--real-spark"):
        home = Path(pyspark.__file__).parent
        command = [str(home / "bin/spark-submit"), "--conf", "spark.ui.enabled=false"]
        environment |= {"SPARK_HOME": str(home), "SPARK_LOCAL_IP": "127.0.0.1"}
        environment.pop("SPARK_CONNECT_MODE_ENABLED", None)
    command += [*SCRIPTS[script], str(script)]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout == (TESTS / "expected" / f"{script.stem}.txt").read_text()
