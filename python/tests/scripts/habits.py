"""What classic scripts do around their queries. The test gives it `--conf`, `--name` and `--files`."""

import warnings

from pyspark import SparkConf, SparkContext, SparkFiles
from pyspark.context import SparkContext as ImportedElsewhere
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession, SQLContext, Window
from pyspark.sql.functions import *  # noqa: F403
from pyspark.sql.functions import col, row_number

# spark-submit would print them on standard output.
warnings.simplefilter("ignore")

conf = SparkConf().setMaster("local[2]").set("spark.sql.shuffle.partitions", "3")
sc = SparkContext(conf=conf)
sc.setLogLevel("error")
sc.setJobGroup("first, of all", "A description")
print(
    sc, sc.defaultParallelism, sc.getConf().get("spark.job.owner"), sc.getLocalProperty("spark.jobGroup.id")
)
print(sc is ImportedElsewhere.getOrCreate())
try:
    SparkContext()
except ValueError:
    print("one context at a time")
with open(SparkFiles.get("habits.py")) as source:
    print(source.readline()[:15])

spark = SparkSession(sc)
print(spark is SparkSession.builder.config("spark.sql.ansi.enabled", False).getOrCreate())
print(spark is SparkSession.getActiveSession(), spark.sparkContext is sc, isinstance(spark, SparkSession))
for key in ("spark.sql.ansi.enabled", "spark.sql.shuffle.partitions", "spark.job.owner", "spark.app.name"):
    print(key, spark.conf.get(key))

df = spark.createDataFrame([("a", 1), ("a", 3), ("b", 2)], ["key", "n"])
print(isinstance(df, DataFrame), isinstance(df.n, Column))
df.withColumn("rank", row_number().over(Window.partitionBy("key").orderBy(col("n").desc()))).sort("n").show()
print(df.sort("n").toJSON().collect(), df.rdd.isEmpty(), df.rdd.count(), df.sort("n").rdd.first())
frames = [df, df.repartition(5).filter("n > 1"), df.repartition(6, "key").coalesce(4), df.coalesce(9)]
frames += [df.union(df), spark.range(0, 9, 1, 3), df.groupBy("key").count()]
print([frame.rdd.getNumPartitions() for frame in frames])

wider = df.withColumn("pair", col("n") + 1).filter("n > 0")
print(hasattr(wider, "pair"), hasattr(wider, "key"), hasattr(wider, "missing"), wider["KEY"] is not None)
for attempt in (lambda: wider["missing"], lambda: spark.table("missing"), lambda: spark.read.csv("missing")):
    try:
        attempt()
    except AnalysisException as error:
        print(error.getCondition())

df.createOrReplaceTempView("pairs")
print(SQLContext(sc).sql("SELECT max(n) AS n FROM pairs").collect())
print(spark.catalog.tableExists("pairs"), spark.newSession().catalog.tableExists("pairs"))

spark.stop()
print(SparkSession.getActiveSession())
with SparkSession.builder.master("local").appName("second").getOrCreate() as again:
    print(again.sparkContext, again.catalog.tableExists("pairs"), again.conf.get("spark.sql.ansi.enabled"))
