"""Music tracks, by the terms that describe their artists.

skiff submit sample-data/tracks.py
"""

from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

folder = Path(__file__).parent
spark = SparkSession.builder.appName("Tracks").getOrCreate()

# The files have no header, so the script declares their columns.
tracks = spark.read.csv(
    str(folder / "tracks.csv"),
    schema="trackID STRING, title STRING, release STRING, year INT, duration FLOAT, artistID STRING",
)
artist_term = spark.read.csv(str(folder / "artist_term.csv"), schema="artistID STRING, term STRING")

# Year 0 stands for an unknown year.
track_terms = tracks.join(artist_term, "artistID").filter((tracks.year > 0) & (tracks.duration > 0))

print("The ten terms with the shortest tracks on average")
(
    track_terms.groupBy("term")
    .agg(
        F.percentile_approx("year", 0.5).alias("median_year"),
        F.max("duration").alias("longest"),
        F.countDistinct("artistID").alias("artists"),
        F.avg("duration").alias("average_duration"),
    )
    .orderBy("average_duration", "term")
    .limit(10)
    .withColumn("average_duration", F.round("average_duration", 2))
    .show()
)

# Two actions read the counts, so work them out once.
term_tracks = track_terms.groupBy("term").agg(F.countDistinct("trackID").alias("tracks")).cache()
print("The ten terms with the most tracks, and the ten with the fewest")
term_tracks.orderBy(F.desc("tracks"), "term").limit(10).show()
term_tracks.orderBy("tracks", "term").limit(10).show()
