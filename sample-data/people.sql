-- Three questions about a shop's customers. The same rows are kept as Parquet and as CSV.
--
--     skiff -f sample-data/people.sql

CREATE TEMPORARY VIEW people USING parquet OPTIONS (path 'sample-data/people.parquet');
CREATE TEMPORARY VIEW people_csv (first_name STRING, last_name STRING, age INT, income FLOAT,
                                  zipcode INT, orders INT, loyalty BOOLEAN, rewards BOOLEAN)
USING csv OPTIONS (path 'sample-data/people_csv.csv', header true);

-- Orders by zip code. This needs every row, but only two columns.
SELECT zipcode, sum(orders) AS orders FROM people GROUP BY zipcode ORDER BY orders DESC, zipcode LIMIT 5;

-- Big spenders who are not in the rewards scheme: about one row in fifty.
SELECT * FROM people WHERE orders >= 100 AND rewards = FALSE ORDER BY orders DESC, income LIMIT 5;

-- Brians without a loyalty card: about one row in a thousand, from either file.
SELECT * FROM people WHERE first_name = 'Brian' AND loyalty = FALSE;
SELECT count(*) FROM people_csv WHERE first_name = 'Brian' AND loyalty = FALSE;
