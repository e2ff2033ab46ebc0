"""How many answers did each question get in each month?

skiff submit sample-data/qa.py [FOLDER]

FOLDER holds `questions` and `answers`. The default is this script's own.
"""

import sys
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql.functions import count, month

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent

spark = (
    SparkSession.builder.master("local[*]")
    .appName("Answers per question per month")
    # The month of an instant depends on the time zone.
    .config("spark.sql.session.timeZone", "America/Los_Angeles")
    .getOrCreate()
)
spark.sparkContext.setLogLevel("WARN")

questions = spark.read.parquet(str(folder / "questions"))
answers = spark.read.parquet(str(folder / "answers"))

answers_month = (
    answers.withColumn("month", month("creation_date"))
    .groupBy("question_id", "month")
    .agg(count("*").alias("cnt"))
)
result = questions.join(answers_month, "question_id").select(
    "question_id", "creation_date", "title", "month", "cnt"
)
result.orderBy("question_id", "month").show()

spark.stop()
