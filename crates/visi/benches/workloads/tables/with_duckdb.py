"""usage, in the data folder: with_duckdb.py NAME OUT.csv [MEMORY_LIMIT]. Prints the CPU seconds of its start-up."""
import sys
import time

import duckdb

X, ITEMS = "'groupby.csv'", "'lineitem.csv'"
NET = "l_extendedprice * (1 - l_discount)"


def join(kind: str, table: str, key: str) -> str:
    return f"select x.*, y.v2 from 'left.csv' x {kind} join '{table}.csv' y using ({key})"


QUERIES = {
    "scan": f"select sum(v3) from {X}",
    "g01": f"select id1, sum(v1) from {X} group by all",
    "g02": f"select id1, id2, sum(v1) from {X} group by all",
    "g03": f"select id3, sum(v1), avg(v3) from {X} group by all",
    "g04": f"select id4, avg(v1), avg(v2), avg(v3) from {X} group by all",
    "g05": f"select id6, sum(v1), sum(v2), sum(v3) from {X} group by all",
    "g06": f"select id4, id5, median(v3), stddev(v3) from {X} group by all",
    "g07": f"select id3, max(v1) - min(v2) from {X} group by all",
    "g08": f"select id6, v3 from {X} qualify row_number() over (partition by id6 order by v3 desc) <= 2",
    "g09": f"select id2, id4, pow(corr(v1, v2), 2) from {X} group by all",
    "g10": f"select id1, id2, id3, id4, id5, id6, sum(v3), count(*) from {X} group by all",
    "j2": join("inner", "medium", "id2"),
    "j3": join("left", "medium", "id2"),
    "j4": join("inner", "medium", "id5"),
    "j5": join("inner", "big", "id3"),
    "brc": """select column0, min(column1), avg(column1), max(column1)
        from read_csv('stations.csv', header = false, delim = ';') group by all order by 1""",
    "tpch1": f"""select l_returnflag, l_linestatus, sum(l_quantity), sum(l_extendedprice), sum({NET}),
        sum({NET} * (1 + l_tax)), avg(l_quantity), avg(l_extendedprice), avg(l_discount), count(*)
        from {ITEMS} where l_shipdate <= date '1998-09-02' group by all order by 1, 2""",
    "tpch3": f"""select l_orderkey, o_orderdate, sum({NET}) revenue from 'customer.csv', 'orders.csv', {ITEMS}
        where c_mktsegment = 'BUILDING' and c_custkey = o_custkey and l_orderkey = o_orderkey
        and o_orderdate < date '1995-03-15' and l_shipdate > date '1995-03-15' group by all order by revenue desc limit 10""",
    "tpch6": f"""select sum(l_extendedprice * l_discount) from {ITEMS} where l_shipdate >= date '1994-01-01'
        and l_shipdate < date '1995-01-01' and l_discount between 0.05 and 0.07 and l_quantity < 24""",
    "sort": f"from {X} order by id3, v3",
    "top10": f"from {X} order by v3 desc limit 10",
    "dedupe": f"select distinct * from {X}",
    "add-column": f"select *, v1 * v2 from {X}",
    "monthly": f"select date_trunc('month', l_shipdate)::date, l_shipmode, sum(l_extendedprice) from {ITEMS} group by all",
    "uniques": f"select id1, count(distinct id6) from {X} group by all",
    "counts": f"select id3, count(*) from {X} group by all",
    "share": f"select *, v3 / sum(v3) over (partition by id4) from {X}",
    "totals": f"select count(*), sum(v1), sum(v2), avg(v3), min(v3), max(v3) from {X}",
}

name, out, *limit = sys.argv[1:]
db = duckdb.connect(config={"memory_limit": limit[0]} if limit else {})
db.sql("set enable_progress_bar = false")
print(time.process_time())
db.sql(f"copy ({QUERIES[name]}) to '{out}' (header)")
