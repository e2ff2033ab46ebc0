-- Music tracks, by the terms that describe their artists.
--
--     skiff -f sample-data/tracks.sql

-- The files have no header, so the views declare their columns.
CREATE TEMPORARY VIEW tracks (trackID STRING, title STRING, release STRING, year INT, duration FLOAT, artistID STRING)
USING csv OPTIONS (path 'sample-data/tracks.csv');
CREATE TEMPORARY VIEW artist_term (artistID STRING, term STRING)
USING csv OPTIONS (path 'sample-data/artist_term.csv');

-- Year 0 stands for an unknown year.
CREATE TEMPORARY VIEW track_terms AS
SELECT * FROM tracks JOIN artist_term USING (artistID) WHERE year > 0 AND duration > 0;

-- The ten terms with the shortest tracks on average.
SELECT term, percentile_approx(year, 0.5) AS median_year, max(duration) AS longest,
       count(DISTINCT artistID) AS artists, round(avg(duration), 2) AS average_duration
FROM track_terms
GROUP BY term
ORDER BY avg(duration), term
LIMIT 10;

-- Two queries read the counts, so work them out once.
CACHE TABLE term_tracks AS
SELECT term, count(DISTINCT trackID) AS tracks FROM track_terms GROUP BY term;

-- The ten terms with the most tracks, and the ten with the fewest.
SELECT * FROM term_tracks ORDER BY tracks DESC, term LIMIT 10;
SELECT * FROM term_tracks ORDER BY tracks, term LIMIT 10;
