"""The workloads for Polars."""

import polars as pl
from polars import LazyFrame, col

from .tables import Tables


def qa_all(t: Tables) -> LazyFrame:
    per_month = t.answers.group_by("question_id", month=col("creation_date").dt.month()).agg(cnt=pl.len())
    joined = t.questions.join(per_month, on="question_id")
    wanted = joined.select("question_id", "creation_date", "title", "month", "cnt")
    return wanted.sort("question_id", "month")


def qa(t: Tables) -> LazyFrame:
    return qa_all(t).head(20)


def track_terms(t: Tables) -> LazyFrame:
    return t.tracks.filter(col("year") > 0, col("duration") > 0).join(t.artist_term, on="artistID")


def terms_shortest(t: Tables) -> LazyFrame:
    measures = {
        "year": col("year").quantile(0.5, "lower"),
        "longest": col("duration").max(),
        "artists": col("artistID").n_unique(),
        "mean": col("duration").cast(pl.Float64).mean(),
    }
    return track_terms(t).group_by("term").agg(**measures).sort("mean", "term").head(10)


def tracks_per_term(t: Tables) -> LazyFrame:
    return track_terms(t).group_by("term").agg(n=col("trackID").n_unique())


def terms_top(t: Tables) -> LazyFrame:
    return tracks_per_term(t).sort("n", "term", descending=[True, False]).head(10)


def terms_bottom(t: Tables) -> LazyFrame:
    return tracks_per_term(t).sort("n", "term").head(10)


def sum_orders(t: Tables) -> LazyFrame:
    return t.people.group_by("zipcode").agg(col("orders").sum())


def big_spender(t: Tables) -> LazyFrame:
    return t.people.filter(col("orders") >= 100, ~col("rewards"))


def brian(t: Tables) -> LazyFrame:
    return t.people.filter(col("first_name") == "Brian", ~col("loyalty"))


def all_people(t: Tables) -> LazyFrame:
    return t.people
