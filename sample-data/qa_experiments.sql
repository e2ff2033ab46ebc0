-- The experiments that people run on the Q&A aggregation, each in one statement.
--
--     skiff -f sample-data/qa_experiments.sql
--
-- The sample is small, so most differences are within the noise. Point the views at larger tables to see them grow.

CREATE TEMPORARY VIEW questions USING parquet OPTIONS (path 'sample-data/questions');
CREATE TEMPORARY VIEW answers USING parquet OPTIONS (path 'sample-data/answers');
CREATE TEMPORARY VIEW answers_month AS
SELECT question_id, month(creation_date) AS month, count(*) AS cnt FROM answers GROUP BY question_id, month;
CREATE TEMPORARY VIEW result AS
SELECT question_id, title, month, cnt FROM questions JOIN answers_month USING (question_id);

-- Where does the time go? Add --profile page.html to the command line for a picture.
EXPLAIN ANALYZE TABLE result;

-- Swap the join's sides, or select fewer columns first. The planner makes both needless.
EXPLAIN COMPARE (TABLE result)
TO (SELECT question_id, title, month, cnt FROM answers_month JOIN questions USING (question_id))
TO (SELECT question_id, title, month, cnt
    FROM (SELECT question_id, title FROM questions) JOIN answers_month USING (question_id));

-- What is reading only the needed columns worth?
COMPARE (TABLE result) TO (TABLE result) SET (spark.sql.optimizer.excludedRules = ColumnPruning);

-- Force a broadcast, forbid one, or move the threshold.
COMPARE (TABLE result)
TO (SELECT /*+ BROADCAST(q) */ question_id, title, month, cnt FROM questions q JOIN answers_month USING (question_id))
TO (TABLE result) SET (spark.sql.autoBroadcastJoinThreshold = -1)
TO (TABLE result) SET (spark.sql.autoBroadcastJoinThreshold = 10485760)
TO (TABLE result) SET (spark.sql.autoBroadcastJoinThreshold = 100MB);

-- Turn adaptive execution off.
COMPARE (TABLE result) TO (TABLE result) SET (spark.sql.adaptive.enabled = false);

-- Repartition before the join.
COMPARE (TABLE result)
TO (SELECT question_id, title, month, cnt
    FROM questions JOIN (SELECT /*+ REPARTITION(4, question_id) */ * FROM answers_month) USING (question_id))
TO (SELECT question_id, title, month, cnt
    FROM questions JOIN (SELECT /*+ REPARTITION(10) */ * FROM answers_month) USING (question_id));

-- Cache the aggregate, then drop it.
CACHE TABLE answers_month;
BENCHMARK TABLE result;
SHOW CACHE;
UNCACHE TABLE answers_month;
BENCHMARK TABLE result;

-- Bucket by the key. TUNE builds the bucketed tables in a scratch folder, among other changes.
TUNE TABLE result;
