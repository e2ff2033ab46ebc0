"""Group-bys and joins on 5 million rows, with few keys and many, on integers and on strings."""

from .synthetic import SyntheticSuite

ROWS = 5_000_000
FACTS = f"""
SELECT 'id' || pick(i, 1, 100) AS s1, 'id' || pick(i, 2, 100) AS s2, 'id' || pick(i, 3, {ROWS // 100}) AS s3,
       pick(i, 4, 100) AS n1, pick(i, 5, 100) AS n2, pick(i, 6, {ROWS // 100}) AS n3,
       pick(i, 7, {ROWS}) AS n4, 'customer-' || md5(n4::TEXT) AS s4,
       1 + pick(i, 8, 5) AS v1, 1 + pick(i, 9, 15) AS v2, pick(i, 10, 100000000) / 1e6 AS v3
FROM range({ROWS}) t(i)"""


def dimension(rows: int) -> str:
    """Nine in ten of its keys occur among the facts."""
    return f"""SELECT (i + {rows // 10})::INT AS n, 'id' || n AS s, 'customer-' || md5(n::TEXT) AS name,
        pick(i, 11, 1000) / 10 AS weight FROM range({rows}) t(i) ORDER BY hash(i)"""


def summed(query: str) -> str:
    """Sums up the columns `a` and `b`, so that the result is small."""
    return f"SELECT count(*), sum(a), sum(b) FROM ({query}) AS t"


def grouped(keys: str, a: str, b: str) -> str:
    return summed(f"SELECT {keys}, {a} AS a, {b} AS b FROM facts GROUP BY {keys}")


def joined(join: str) -> str:
    return summed(f"SELECT v3 AS a, weight AS b FROM facts {join}")


TOP_TWO = """SELECT v3 AS a, place AS b FROM (
    SELECT v3, row_number() OVER (PARTITION BY n3 ORDER BY v3 DESC) AS place FROM facts) AS r
    WHERE place <= 2"""

SUITE = SyntheticSuite(
    "groups",
    {"facts": FACTS, "small": dimension(100), "medium": dimension(ROWS // 100), "large": dimension(ROWS)},
    {
        "few_strings": grouped("s1", "sum(v1)", "count(*)"),
        "two_strings": grouped("s1, s2", "sum(v1)", "count(*)"),
        "many_strings": grouped("s3", "sum(v1)", "avg(v3)"),
        "few_integers": grouped("n1", "avg(v1)", "avg(v3)"),
        "many_integers": grouped("n3", "sum(v2)", "sum(v3)"),
        "median": grouped("n1, n2", "median(v3)", "stddev(v3)"),
        "spread": grouped("s3", "max(v1) - min(v2)", "count(*)"),
        "top_two": summed(TOP_TWO),
        "correlation": grouped("s2, n1", "power(corr(v1, v2), 2)", "count(*)"),
        "all_keys": grouped("s1, s2, s3, n1, n2, n3", "sum(v3)", "count(*)"),
        "cube": summed("SELECT sum(v1) AS a, avg(v3) AS b FROM facts GROUP BY CUBE (s1, n1, v2)"),
        "join_small": joined("JOIN small ON n1 = n"),
        "join_medium": joined("JOIN medium ON n3 = n"),
        "join_outer": joined("LEFT JOIN medium ON n3 = n"),
        "join_strings": joined("JOIN medium ON s3 = s"),
        "join_large": joined("JOIN large ON n4 = n"),
        "join_large_strings": joined("JOIN large ON s4 = name"),
    },
    peers=["duckdb", "datafusion"],
)
