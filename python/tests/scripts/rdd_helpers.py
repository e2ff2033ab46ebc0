"""A module beside a script, which workers import too."""

from typing import Any

from pyspark import RDD
from pyspark.sql.functions import udf


@udf(useArrow=True)
def shout(text: str) -> str:
    return louder(text)


def louder(text: str) -> str:
    return text.upper()


def twice(number: int) -> int:
    return 2 * number


def doubled(numbers: RDD[int]) -> Any:
    return numbers.map(twice)
