"""Queries that a plain plan runs in quadratic time."""

from .synthetic import SyntheticSuite, Text

VISITS = """
SELECT i AS id, pick(i, 1, 50000000) AS ip, pick(i, 2, 20) AS zone, pick(i, 3, 2000) AS code,
       pick(i, 4, 100000) / 100 AS amount, '/docs/' || md5(pick(i, 5, 300000)::TEXT) AS path,
       [pick(i + n, 6, 5000) FOR n IN range(5)] AS tags
FROM range(1000000) t(i)"""
BLOCKS = "SELECT (i * 1000)::INT AS lo, (lo + 899) AS hi, pick(i, 7, 20) AS block_zone FROM range(50000) t(i)"
RULES = "SELECT (i * 17)::INT AS tag, '%' || left(md5(i::TEXT), 4) || '%' AS pattern FROM range(100) t(i)"

TUPLES = ", ".join(f"({n % 20}, {n * 2})" for n in range(1000))
NEAR = "OVER (PARTITION BY zone ORDER BY id ROWS BETWEEN 200 PRECEDING AND CURRENT ROW)"

SUITE = SyntheticSuite(
    "shapes",
    {"visits": VISITS, "blocks": BLOCKS, "rules": RULES},
    {
        "range_join": "SELECT count(*), sum(block_zone) FROM visits JOIN blocks ON ip BETWEEN lo AND hi",
        "range_join_outer": "SELECT count(*), count(lo) FROM visits LEFT JOIN blocks ON ip BETWEEN lo AND hi",
        "range_and_equality": "SELECT count(*) FROM visits JOIN blocks "
        "ON zone = block_zone AND ip BETWEEN lo AND hi WHERE id < 200000",
        "like_join": "SELECT count(*) FROM visits JOIN rules ON path LIKE pattern WHERE id < 200000",
        "contains_join": "SELECT count(*) FROM visits JOIN rules ON array_contains(tags, tag) "
        "WHERE id < 200000",
        "tuples_in": f"SELECT count(*) FROM visits WHERE (zone, code) IN ({TUPLES})",
        "literal_map": Text(
            f"SELECT sum(map({', '.join(f'{n}, {n * 3}' for n in range(1000))})[code]) FROM visits",
            f"SELECT sum(MAP {{{', '.join(f'{n}: {n * 3}' for n in range(1000))}}}[code]) FROM visits",
        ),
        "moving_percentile": Text(
            f"SELECT sum(p) FROM (SELECT percentile(amount, 0.9) {NEAR} AS p FROM visits)",
            f"SELECT sum(p) FROM (SELECT quantile_cont(amount, 0.9) {NEAR} AS p FROM visits)",
        ),
        "set_over_window": Text(
            "SELECT sum(n) FROM (SELECT size(collect_set(code) OVER (PARTITION BY zone)) AS n FROM visits)",
            "SELECT sum(n) FROM (SELECT count(DISTINCT code) OVER (PARTITION BY zone) AS n FROM visits)",
        ),
    },
)
