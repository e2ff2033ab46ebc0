"""Web analytics on 5 million page views, with long URLs and many distinct keys."""

from .synthetic import SyntheticSuite, Text

HITS = """
SELECT (hash(i) >> 1)::BIGINT AS hit_id, (hash(skew(i, 1, 2000000)) >> 1)::BIGINT AS visitor,
       skew(i, 2, 3000) AS site, skew(i, 3, 250) AS region, pick(skew(i, 1, 2000000), 4, 2000000000) AS ip,
       DATE '2025-06-01' + (i // 170000)::INT AS day, (i * 0.5)::INT AS second_of_month,
       (800 + 80 * skew(i, 5, 20))::SMALLINT AS width, (pick(i, 6, 20) = 0)::SMALLINT AS is_refresh,
       CASE WHEN pick(i, 7, 50) = 0 THEN 1 + skew(i, 8, 12) ELSE 0 END::SMALLINT AS campaign,
       CASE WHEN pick(i, 9, 6) = 0 THEN 'how to ' || left(md5(skew(i, 10, 900000)::TEXT), 18)
            ELSE '' END AS phrase,
       CASE WHEN pick(i, 11, 15) = 0 THEN 'model ' || skew(i, 12, 80) ELSE '' END AS phone,
       format('https://{}shop{}.example.org/catalogue/{}/{}?source={}', ['', 'www.'][1 + site % 2], site,
              md5(skew(i, 13, 1500000)::TEXT), skew(i, 13, 1500000) % 97,
              ['mail', 'feed', 'harbour'][1 + skew(i, 13, 1500000) % 301 // 150]) AS url,
       format('http://{}ref{}.example.com/from/{}', ['', 'www.'][1 + pick(i, 14, 2)], skew(i, 15, 40000),
              md5(skew(i, 16, 800000)::TEXT)) AS referrer,
       'All about ' || md5(skew(i, 17, 500000)::TEXT) || ' and more' AS title
FROM range(5000000) t(i)"""


def top(keys: str, measures: str = "", where: str = "true") -> str:
    """The ten largest groups. Their keys settle ties."""
    order = ", ".join(str(position + 2) for position in range(keys.count(", ") + 1))
    rows = f"SELECT count(*) AS n, {keys}{measures} FROM hits WHERE {where}"
    return f"{rows} GROUP BY {order} ORDER BY n DESC, {order} LIMIT 10"


HOST = "regexp_replace(referrer,'^https?://(?:www[.])?([^/]+)/.*$','GROUP')"

SUITE = SyntheticSuite(
    "web",
    {"hits": HITS},
    {
        "filtered_count": "SELECT count(*) FROM hits WHERE campaign <> 0",
        "totals": "SELECT sum(campaign), count(*), avg(width) FROM hits",
        "extremes": "SELECT min(day), max(day), max(ip) FROM hits",
        "visitors": "SELECT count(DISTINCT visitor) FROM hits",
        "phrases": "SELECT count(DISTINCT phrase) FROM hits",
        "urls": "SELECT count(DISTINCT url) FROM hits",
        "by_region": top("region", ", avg(width), count(DISTINCT visitor)"),
        "by_phone": top("phone", ", count(DISTINCT visitor)", "phone <> ''"),
        "by_phrase": top("phrase", where="phrase <> ''"),
        "by_visitor": top("visitor"),
        "by_visitor_phrase": top("visitor, phrase"),
        "by_hit": top("hit_id, ip", ", sum(is_refresh), avg(width)"),
        "by_url": top("url"),
        "by_site_url": top("site, url", where="is_refresh = 0"),
        "by_case": top("CASE WHEN campaign = 0 THEN referrer ELSE '' END, is_refresh", where="site < 40"),
        "by_host": Text(
            top(HOST.replace("GROUP", "$1")),
            top(HOST.replace("GROUP", r"\1")),
            top(HOST.replace("GROUP", r"\1")),
        ),
        "like": "SELECT count(*) FROM hits WHERE url LIKE '%harbour%'",
        "like_grouped": top("phrase", ", min(url), min(title)", "url LIKE '%harbour%' AND phrase <> ''"),
        "first_rows": "SELECT url, title, phrase FROM hits WHERE url LIKE '%harbour%' "
        "ORDER BY hit_id LIMIT 10",
        "lengths": top("site", ", avg(length(url))"),
        "many_sums": f"SELECT {', '.join(f'sum(width + {shift})' for shift in range(1, 60))} FROM hits",
        "one_site": top("title", where="site = 7 AND day BETWEEN DATE '2025-06-10' AND DATE '2025-06-20'"),
    },
    peers=["duckdb", "datafusion"],
)
