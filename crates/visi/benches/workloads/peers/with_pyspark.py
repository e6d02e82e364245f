"""usage: spark-submit with_pyspark.py INPUT OUTPUT, for the word count."""

import re
import sys
from operator import add
from pathlib import Path

from pyspark import SparkContext

WORD = re.compile(r"\w+", re.ASCII)

source, target = sys.argv[1:]
with SparkContext() as context:
    counts = (
        context.textFile(source)
        .flatMap(lambda line: WORD.findall(line.lower()))
        .map(lambda word: (word, 1))
        .reduceByKey(add)
        .collect()
    )
counts.sort(key=lambda pair: (-pair[1], pair[0]))
Path(target).write_text("".join(f"{word},{count}\n" for word, count in counts), encoding="utf-8")
