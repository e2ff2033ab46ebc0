//! The lab questions and the Q&A aggregation, each in SQL and as a chain of methods.

use skiff::{DataFrame, JoinType, Result, Session, call, col, expr, lit};

pub struct Question {
    pub title: &'static str,
    pub sql: &'static str,
    pub frame: DataFrame,
}

/// A session with the tables of sample-data/. Run from the project's root.
pub fn session() -> Result<Session> {
    with_tables(Session::new())
}

pub fn with_tables(session: Session) -> Result<Session> {
    session.set("spark.sql.session.timeZone", "America/Los_Angeles")?;
    for file in ["sailors.json", "reserves.json", "questions", "answers"] {
        session.register_path(file.trim_end_matches(".json"), format!("sample-data/{file}"))?;
    }
    session.sql(
        "CREATE TEMPORARY VIEW tracks
           (trackID STRING, title STRING, release STRING, year INT, duration FLOAT, artistID STRING)
         USING csv OPTIONS (path 'sample-data/tracks.csv')",
    )?;
    session.sql(
        "CREATE TEMPORARY VIEW artist_term (artistID STRING, term STRING)
         USING csv OPTIONS (path 'sample-data/artist_term.csv')",
    )?;
    Ok(session)
}

pub fn all(session: &Session) -> Vec<Question> {
    let mut questions = sailors(session);
    questions.extend(tracks(session));
    questions.push(answers_per_month(session));
    questions
}

fn sailors(session: &Session) -> Vec<Question> {
    let (sailors, reserves) = (session.table("sailors"), session.table("reserves"));
    vec![
        Question {
            title: "Sailors over forty",
            sql: "SELECT sid, sname, age FROM sailors WHERE age > 40 ORDER BY sid",
            frame: sailors
                .filter(col("age").gt(40))
                .select(["sid", "sname", "age"].map(col))
                .order_by([col("sid")]),
        },
        Question {
            title: "Reservations of each sailor, leaving out boat 101",
            sql: "SELECT sid, count(bid) FROM reserves WHERE bid != 101 GROUP BY sid ORDER BY sid",
            frame: reserves
                .filter(col("bid").ne(101))
                .group_by([col("sid")])
                .agg([call("count", [col("bid")])])
                .order_by([col("sid")]),
        },
        Question {
            title: "Different boats of each sailor",
            sql: "SELECT r.sid, first(s.sname) AS sname, count(DISTINCT r.bid) AS num_distinct_boats
                  FROM reserves r JOIN sailors s ON r.sid = s.sid
                  GROUP BY r.sid ORDER BY r.sid",
            frame: reserves
                .alias("r")
                .join(&sailors.alias("s"), col("r.sid").eq(col("s.sid")), JoinType::Inner)
                .group_by([col("r.sid")])
                .agg([
                    expr("first(s.sname)").alias("sname"),
                    expr("count(DISTINCT r.bid)").alias("num_distinct_boats"),
                ])
                .order_by([col("sid")]),
        },
    ]
}

fn tracks(session: &Session) -> Vec<Question> {
    let by_term = session
        .table("tracks")
        .join_using(&session.table("artist_term"), &["artistID"], JoinType::Inner)
        .filter(col("year").gt(0).and(col("duration").gt(0)))
        .group_by([col("term")]);
    let counts = by_term.agg([expr("count(DISTINCT trackID)").alias("tracks")]).cache();
    let most = counts.order_by([col("tracks").desc(), col("term")]).limit(10);
    let fewest = counts.order_by([col("tracks"), col("term")]).limit(10);
    vec![
        Question {
            title: "The ten terms with the shortest tracks",
            sql: "SELECT term, percentile_approx(year, 0.5) AS median_year, max(duration) AS longest,
                         count(DISTINCT artistID) AS artists, round(avg(duration), 2) AS average
                  FROM tracks JOIN artist_term USING (artistID)
                  WHERE year > 0 AND duration > 0
                  GROUP BY term ORDER BY average, term LIMIT 10",
            frame: by_term
                .agg([
                    call("percentile_approx", [col("year"), lit(0.5)]).alias("median_year"),
                    call("max", [col("duration")]).alias("longest"),
                    expr("count(DISTINCT artistID)").alias("artists"),
                    call("avg", [col("duration")]).alias("average"),
                ])
                .with_column("average", call("round", [col("average"), lit(2)]))
                .order_by([col("average"), col("term")])
                .limit(10),
        },
        Question {
            title: "The ten terms with the most tracks, and the ten with the fewest",
            sql: "WITH counts AS (
                    SELECT term, count(DISTINCT trackID) AS tracks
                    FROM tracks JOIN artist_term USING (artistID)
                    WHERE year > 0 AND duration > 0 GROUP BY term)
                  (SELECT * FROM counts ORDER BY tracks DESC, term LIMIT 10)
                  UNION ALL (SELECT * FROM counts ORDER BY tracks, term LIMIT 10)
                  ORDER BY tracks DESC, term",
            frame: most.union(&fewest).order_by([col("tracks").desc(), col("term")]),
        },
    ]
}

fn answers_per_month(session: &Session) -> Question {
    let answers_month = session
        .table("answers")
        .with_column("month", call("month", [col("creation_date")]))
        .group_by([col("question_id"), col("month")])
        .agg([expr("count(*)").alias("cnt")]);
    Question {
        title: "Answers to each question in each month",
        sql: "SELECT question_id, creation_date, title, month, cnt
              FROM questions JOIN (
                SELECT question_id, month(creation_date) AS month, count(*) AS cnt
                FROM answers GROUP BY question_id, month) USING (question_id)
              ORDER BY question_id, month LIMIT 20",
        frame: session
            .table("questions")
            .join_using(&answers_month.hint("broadcast"), &["question_id"], JoinType::Inner)
            .select(["question_id", "creation_date", "title", "month", "cnt"].map(col))
            .order_by([col("question_id"), col("month")])
            .limit(20),
    }
}
