"""Sailors, the boats of their club, and who reserved which. Each question is asked in SQL and with methods.

skiff submit sample-data/sailors.py
"""

from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

folder = Path(__file__).parent
spark = SparkSession.builder.appName("Sailors").getOrCreate()

sailors = spark.read.json(str(folder / "sailors.json"))
reserves = spark.read.json(str(folder / "reserves.json"))
boats = spark.read.csv(str(folder / "boats.csv"), schema="bid INT, bname STRING, color STRING", header=True)
sailors.printSchema()
sailors.createOrReplaceTempView("sailors")
reserves.createOrReplaceTempView("reserves")
boats.createOrReplaceTempView("boats")

print("Which sailors are over forty?")
spark.sql("SELECT sid, sname, age FROM sailors WHERE age > 40 ORDER BY sid").show()
sailors.filter(sailors.age > 40).select("sid", "sname", "age").orderBy("sid").show()

print("How many reservations has each sailor made, leaving out boat 101?")
spark.sql("SELECT sid, COUNT(bid) FROM reserves WHERE bid != 101 GROUP BY sid ORDER BY sid").show()
reserves.filter(reserves.bid != 101).groupBy("sid").agg({"bid": "count"}).orderBy("sid").show()

print("How many different boats has each sailor reserved?")
spark.sql("""
    SELECT r.sid, FIRST(s.sname) AS sname, COUNT(DISTINCT r.bid) AS num_distinct_boats
    FROM reserves r JOIN sailors s ON r.sid = s.sid
    GROUP BY r.sid
    ORDER BY r.sid
""").show()
(
    reserves.join(sailors, reserves.sid == sailors.sid)
    .groupBy(reserves.sid)
    .agg(F.first(sailors.sname).alias("sname"), F.countDistinct(reserves.bid).alias("num_distinct_boats"))
    .orderBy("sid")
    .show()
)

print("Who has reserved a red boat?")
spark.sql("""
    SELECT DISTINCT sname FROM sailors JOIN reserves USING (sid) JOIN boats USING (bid)
    WHERE color = 'red' ORDER BY sname
""").show()
red = sailors.join(reserves, "sid").join(boats, "bid").where(F.col("color") == "red")
red.select("sname").distinct().orderBy("sname").show()
