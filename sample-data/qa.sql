-- How many answers did each question get in each month?
--
--     skiff -f sample-data/qa.sql

-- The month of an instant depends on the time zone. A view keeps the zone it was made in.
SET spark.sql.session.timeZone = America/Los_Angeles;

CREATE TEMPORARY VIEW questions USING parquet OPTIONS (path 'sample-data/questions');
CREATE TEMPORARY VIEW answers USING parquet OPTIONS (path 'sample-data/answers');

CREATE TEMPORARY VIEW answers_month AS
SELECT question_id, month(creation_date) AS month, count(*) AS cnt
FROM answers
GROUP BY question_id, month;

-- Put EXPLAIN before this query to see which columns are read and which side the join builds on.
SELECT question_id, creation_date, title, month, cnt
FROM questions JOIN answers_month USING (question_id)
ORDER BY question_id, month
LIMIT 20;
