-- Three questions, each timed 25 times on CSV, on Parquet, and on Parquet in three layouts.
--
--     skiff -f sample-data/people_layouts.sql
--
-- The layouts are tables in spark-warehouse/, which the script drops at its end.

CREATE TEMPORARY VIEW as_csv (first_name STRING, last_name STRING, age INT, income FLOAT,
                              zipcode INT, orders INT, loyalty BOOLEAN, rewards BOOLEAN)
USING csv OPTIONS (path 'sample-data/people_csv.csv', header true);
CREATE TEMPORARY VIEW as_parquet USING parquet OPTIONS (path 'sample-data/people.parquet');

CREATE TABLE people_sorted USING parquet AS SELECT * FROM as_parquet ORDER BY zipcode;
CREATE TABLE people_hashed USING parquet AS SELECT /*+ REPARTITION(16, zipcode) */ * FROM as_parquet;
CREATE TABLE people_folders USING parquet PARTITIONED BY (loyalty, rewards) AS SELECT * FROM as_parquet;

COMPARE 25 RUNS (SELECT zipcode, sum(orders) FROM as_csv GROUP BY zipcode)
TO (SELECT zipcode, sum(orders) FROM as_parquet GROUP BY zipcode)
TO (SELECT zipcode, sum(orders) FROM people_sorted GROUP BY zipcode)
TO (SELECT zipcode, sum(orders) FROM people_hashed GROUP BY zipcode)
TO (SELECT zipcode, sum(orders) FROM people_folders GROUP BY zipcode);

COMPARE 25 RUNS (SELECT * FROM as_csv WHERE orders >= 100 AND rewards = FALSE)
TO (SELECT * FROM as_parquet WHERE orders >= 100 AND rewards = FALSE)
TO (SELECT * FROM people_sorted WHERE orders >= 100 AND rewards = FALSE)
TO (SELECT * FROM people_hashed WHERE orders >= 100 AND rewards = FALSE)
TO (SELECT * FROM people_folders WHERE orders >= 100 AND rewards = FALSE);

COMPARE 25 RUNS (SELECT * FROM as_csv WHERE first_name = 'Brian' AND loyalty = FALSE)
TO (SELECT * FROM as_parquet WHERE first_name = 'Brian' AND loyalty = FALSE)
TO (SELECT * FROM people_sorted WHERE first_name = 'Brian' AND loyalty = FALSE)
TO (SELECT * FROM people_hashed WHERE first_name = 'Brian' AND loyalty = FALSE)
TO (SELECT * FROM people_folders WHERE first_name = 'Brian' AND loyalty = FALSE);

DROP TABLE people_sorted;
DROP TABLE people_hashed;
DROP TABLE people_folders;

-- Or let skiff choose the layouts to try, from the query itself.
TUNE SELECT * FROM as_csv WHERE first_name = 'Brian' AND loyalty = FALSE;
