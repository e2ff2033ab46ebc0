"""The queries that people bring to skiff, at any scale."""

from collections.abc import Iterator
from dataclasses import replace

from . import data
from .model import Query, Table
from .options import Options

QA = """
WITH answers_month AS (
    SELECT question_id, month(creation_date) AS month, count(*) AS cnt
    FROM answers GROUP BY question_id, month)
SELECT question_id, creation_date, title, month, cnt
FROM questions JOIN answers_month USING (question_id)
ORDER BY question_id, month LIMIT 20"""

TRACKS = {"trackID": "STRING", "title": "STRING", "release": "STRING"}
TRACKS |= {"year": "INT", "duration": "FLOAT", "artistID": "STRING"}
ARTIST_TERM = {"artistID": "STRING", "term": "STRING"}
PER_TERM = "FROM tracks JOIN artist_term USING (artistID) WHERE year > 0 AND duration > 0 GROUP BY term"
SHORTEST = f"""
SELECT term, percentile_approx(year, 0.5), max(duration), count(DISTINCT artistID), avg(duration) AS mean
{PER_TERM} ORDER BY mean, term LIMIT 10"""

PEOPLE = {"first_name": "STRING", "last_name": "STRING", "age": "INT", "income": "FLOAT", "zipcode": "INT"}
PEOPLE |= {"orders": "INT", "loyalty": "BOOLEAN", "rewards": "BOOLEAN"}
PEOPLE_QUERIES = {
    "sum_orders": "SELECT zipcode, sum(orders) FROM people GROUP BY zipcode",
    "big_spender": "SELECT * FROM people WHERE orders >= 100 AND rewards = FALSE",
    "brian": "SELECT * FROM people WHERE first_name = 'Brian' AND loyalty = FALSE",
}


def qa(name: str, scale: float, options: Options) -> Query:
    folder = data.workload("qa", scale, options)
    tables = [Table(table, str(folder / table)) for table in ("questions", "answers")]
    dialects = {"datafusion": QA.replace("month(creation_date)", "date_part('month', creation_date)")}
    return Query(name, tables, QA, dialects, polars="workloads.qa", is_ordered=True)


def qa_without_limit(name: str, scale: float, options: Options) -> Query:
    """With its LIMIT, skiff guesses a cutoff that spares it most of the rows."""
    query = qa(name, scale, options)
    dialects = {engine: text.removesuffix(" LIMIT 20") for engine, text in query.dialects.items()}
    return replace(query, sql=QA.removesuffix(" LIMIT 20"), dialects=dialects, polars="workloads.qa_all")


def tracks(name: str, scale: float, options: Options) -> Query:
    folder = data.workload("tracks", scale, options)
    tables = [
        Table("tracks", str(folder / "tracks.csv"), TRACKS),
        Table("artist_term", str(folder / "artist_term.csv"), ARTIST_TERM),
    ]
    polars = f"workloads.{name}"
    if name == "terms_shortest":
        medians = {"duckdb": "quantile_disc", "datafusion": "approx_percentile_cont"}
        dialects = {
            engine: SHORTEST.replace("percentile_approx", median) for engine, median in medians.items()
        }
        return Query(name, tables, SHORTEST, dialects, polars, is_ordered=True, approximate_columns=[1])
    direction = "DESC" if name == "terms_top" else "ASC"
    sql = f"SELECT term, count(DISTINCT trackID) AS n {PER_TERM} ORDER BY n {direction}, term LIMIT 10"
    return Query(name, tables, sql, polars=polars, is_ordered=True)


def people_table(form: str, scale: float, options: Options) -> Table:
    folder = data.workload("people", scale, options)
    if form == "csv":
        return Table("people", str(folder / "people_csv.csv"), PEOPLE, has_header=True)
    return Table("people", str(folder / "people.parquet"))


def people(name: str, scale: float, options: Options) -> Query:
    question, _, form = name.rpartition("_")
    table = people_table(form, scale, options)
    return Query(name, [table], PEOPLE_QUERIES[question], polars=f"workloads.{question}")


TRACK_NAMES = ["terms_shortest", "terms_top", "terms_bottom"]
PEOPLE_NAMES = [f"{question}_{form}" for form in ("parquet", "csv") for question in PEOPLE_QUERIES]


def at_benchmark_size(options: Options) -> Iterator[Query]:
    yield from (qa(f"qa_{scale}", scale, options) for scale in (1, 100) if options.wants(f"qa_{scale}"))
    if options.wants("qa_10_all_rows"):
        yield qa_without_limit("qa_10_all_rows", 10, options)
    yield from (tracks(name, 1, options) for name in TRACK_NAMES if options.wants(name))
    yield from (people(name, 1, options) for name in PEOPLE_NAMES if options.wants(name))


def at_two_sizes(options: Options) -> Iterator[tuple[Query, Query]]:
    """Each query, and the same on ten times the rows."""
    for make, names, scale in ((qa, ["qa"], 10), (tracks, TRACK_NAMES, 1), (people, PEOPLE_NAMES, 0.1)):
        for name in filter(options.wants, names):
            yield make(name, scale, options), make(name, scale * 10, options)
