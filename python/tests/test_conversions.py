"""Every type, into and out of every kind of Python function, against what Spark was recorded to do."""

import conversions
import pytest

RECORDED = conversions.RECORD.read_text().splitlines()


@pytest.mark.filterwarnings("ignore:WARN WindowExpression")
@pytest.mark.parametrize("kind", conversions.SEEING)
def test_arguments(spark, kind):
    assert conversions.arguments(spark, kind) == [line for line in RECORDED if line.startswith(f"{kind} is ")]


@pytest.mark.parametrize("kind", conversions.RETURNING)
def test_results(spark, kind):
    assert conversions.results(spark, kind) == [line for line in RECORDED if line.startswith(f"{kind} of ")]
