"""A nightly pipeline's steps on 3 million events. Most sum up their rows, so that the result is small."""

from .synthetic import SyntheticSuite, Text

EVENTS = """
SELECT pick(i, 1, 6000000)::BIGINT AS event_id, skew(i, 2, 200000) AS user_id, i AS sequence,
       TIMESTAMP '2025-03-01' + to_seconds(i // 2 + pick(i, 3, 600)) AS at_time,
       strftime(at_time, '%Y-%m-%d %H:%M:%S') AS at_text,
       ['view', 'view', 'view', 'click', 'cart', 'buy'][1 + pick(i, 4, 6)] AS kind,
       {'os': ['android', 'ios', 'linux'][1 + pick(i, 5, 3)], 'build': pick(i, 6, 40)} AS device,
       [{'sku': 'sku-' || skew(i + n, 7, 50000), 'cents': pick(i + n, 8, 9000)}
        FOR n IN range(pick(i, 9, 4))] AS items,
       format('{{"page":"/p/{}","ms":{},"ab":{{"test":"t{}","arm":{}}},"note":"{}"}}',
              skew(i, 10, 90000), pick(i, 11, 3000), pick(i, 12, 9), pick(i, 13, 2), md5(i::TEXT)) AS payload,
       format('10.{}.{}.{} GET /shop/{}/item/{}?ref=mail HTTP/1.1 {} {} agent/{}', pick(i, 14, 9),
              pick(i, 15, 250), pick(i, 16, 250), skew(i, 17, 300), pick(i, 18, 99999),
              [200, 200, 200, 304, 404, 500][1 + pick(i, 19, 6)], pick(i, 20, 70000), pick(i, 21, 30)) AS line
FROM range(3000000) t(i)"""

LATEST = """SELECT * FROM events
    QUALIFY row_number() OVER (PARTITION BY event_id ORDER BY sequence DESC) = 1"""
SESSIONS = """
SELECT count(*), max(n) FROM (
    SELECT user_id, visit, count(*) AS n FROM (
        SELECT user_id, sum(is_new) OVER (PARTITION BY user_id ORDER BY at_time, sequence) AS visit FROM (
            SELECT user_id, at_time, sequence, CASE WHEN at_time - INTERVAL 30 MINUTES <=
                lag(at_time) OVER (PARTITION BY user_id ORDER BY at_time, sequence)
                THEN 0 ELSE 1 END AS is_new
            FROM events))
    GROUP BY user_id, visit)"""

SUITE = SyntheticSuite(
    "etl",
    {"events": EVENTS},
    {
        "split_line": Text(
            "SELECT split(line, ' ')[4] AS status, count(*) FROM events GROUP BY status",
            "SELECT string_split(line, ' ')[5] AS status, count(*) FROM events GROUP BY status",
        ),
        "regexp_extract": "SELECT regexp_extract(line, '/shop/([0-9]+)/', 1) AS shop, count(*) "
        "FROM events GROUP BY shop",
        "regexp_replace": Text(
            "SELECT max(regexp_replace(line, '^([0-9]+[.][0-9]+)[.][0-9.]+', '$1.x.x')) FROM events",
            r"SELECT max(regexp_replace(line, '^([0-9]+[.][0-9]+)[.][0-9.]+', '\1.x.x', 'g')) FROM events",
        ),
        "json_path": Text(
            "SELECT get_json_object(payload, '$.ab.test') AS test, count(*) FROM events GROUP BY test",
            "SELECT json_extract_string(payload, '$.ab.test') AS test, count(*) FROM events GROUP BY test",
        ),
        "from_json": Text(
            "SELECT sum(p.ms), max(p.page) "
            "FROM (SELECT from_json(payload, 'page STRING, ms INT') p FROM events)",
            "SELECT sum(p.ms), max(p.page) "
            """FROM (SELECT from_json(payload, '{"page": "TEXT", "ms": "INT"}') p FROM events)""",
        ),
        "parse_time": Text(
            "SELECT hour(to_timestamp(at_text, 'yyyy-MM-dd HH:mm:ss')) AS h, count(*) FROM events GROUP BY h",
            "SELECT hour(strptime(at_text, '%Y-%m-%d %H:%M:%S')) AS h, count(*) FROM events GROUP BY h",
        ),
        "explode": Text(
            "SELECT item.sku, sum(item.cents) FROM (SELECT explode(items) AS item FROM events) GROUP BY 1",
            "SELECT item.sku, sum(item.cents) FROM (SELECT unnest(items) AS item FROM events) GROUP BY 1",
        ),
        "lambda": Text(
            "SELECT device.os, sum(size(filter(items, x -> x.cents > 4000))) FROM events GROUP BY 1",
            "SELECT device.os, sum(len(list_filter(items, lambda x: x.cents > 4000))) FROM events GROUP BY 1",
        ),
        "deduplicate": f"SELECT count(*), sum(user_id), max(line) FROM ({LATEST})",
        "distinct_strings": "SELECT count(*) FROM (SELECT DISTINCT kind, at_text, device.os FROM events)",
        "sessionize": SESSIONS,
        "write": Text("SELECT event_id, user_id, kind, payload, line FROM events", writes=True),
        "write_sorted": Text("SELECT user_id, kind, line FROM events ORDER BY user_id", writes=True),
    },
)
