-- Sailors, the boats of their club, and who reserved which.
--
--     skiff -f sample-data/sailors.sql

CREATE TEMPORARY VIEW sailors USING json OPTIONS (path 'sample-data/sailors.json');
CREATE TEMPORARY VIEW reserves USING json OPTIONS (path 'sample-data/reserves.json');
CREATE TEMPORARY VIEW boats (bid INT, bname STRING, color STRING)
USING csv OPTIONS (path 'sample-data/boats.csv', header true);

-- Which sailors are over forty?
SELECT sid, sname, age FROM sailors WHERE age > 40 ORDER BY sid;

-- How many reservations has each sailor made, leaving out boat 101?
SELECT sid, count(bid) FROM reserves WHERE bid != 101 GROUP BY sid ORDER BY sid;

-- How many different boats has each sailor reserved?
SELECT r.sid, first(s.sname) AS sname, count(DISTINCT r.bid) AS num_distinct_boats
FROM reserves r JOIN sailors s ON r.sid = s.sid
GROUP BY r.sid
ORDER BY r.sid;

-- Who has reserved a red boat?
SELECT DISTINCT sname
FROM sailors JOIN reserves USING (sid) JOIN boats USING (bid)
WHERE color = 'red'
ORDER BY sname;
