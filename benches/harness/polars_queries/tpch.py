"""TPC-H for Polars. Small and filtered tables are joined first, as a careful user would have it."""

from datetime import date
from decimal import Decimal

import polars as pl
from polars import Expr, LazyFrame, col

from .tables import Tables

VOLUME = col("l_extendedprice") * (1 - col("l_discount"))


def join(left: LazyFrame, right: LazyFrame, left_key: str, right_key: str) -> LazyFrame:
    """An inner join that keeps both keys."""
    return left.join(right, left_on=left_key, right_on=right_key, coalesce=False)


def during(column: str, start: date, end: date) -> Expr:
    return col(column).is_between(start, end, closed="left")


def real(amount: Expr) -> Expr:
    """Polars would round a quotient of decimals to two places."""
    return amount.cast(pl.Float64)


def nations_of(t: Tables, region: str) -> LazyFrame:
    return join(t.region.filter(r_name=region), t.nation, "r_regionkey", "n_regionkey")


def suppliers_of(t: Tables, nation: str) -> LazyFrame:
    return join(t.nation.filter(n_name=nation), t.supplier, "n_nationkey", "s_nationkey")


def q1(t: Tables) -> LazyFrame:
    keys = ["l_returnflag", "l_linestatus"]
    measures = {
        "sum_qty": col("l_quantity").sum(),
        "sum_base_price": col("l_extendedprice").sum(),
        "sum_disc_price": VOLUME.sum(),
        "sum_charge": (VOLUME * (1 + col("l_tax"))).sum(),
        "avg_qty": col("l_quantity").mean(),
        "avg_price": col("l_extendedprice").mean(),
        "avg_disc": col("l_discount").mean(),
        "count_order": pl.len(),
    }
    return t.lineitem.filter(col("l_shipdate") <= date(1998, 9, 2)).group_by(keys).agg(**measures).sort(keys)


def q2(t: Tables) -> LazyFrame:
    parts = t.part.filter(col("p_size") == 15, col("p_type").str.ends_with("BRASS"))
    suppliers = join(nations_of(t, "EUROPE"), t.supplier, "n_nationkey", "s_nationkey")
    offers = join(join(parts, t.partsupp, "p_partkey", "ps_partkey"), suppliers, "ps_suppkey", "s_suppkey")
    return (
        offers.filter(col("ps_supplycost") == col("ps_supplycost").min().over("p_partkey"))
        .select("s_acctbal", "s_name", "n_name", "p_partkey", "p_mfgr", "s_address", "s_phone", "s_comment")
        .sort("s_acctbal", "n_name", "s_name", "p_partkey", descending=[True, False, False, False])
        .head(100)
    )


def q3(t: Tables) -> LazyFrame:
    day = date(1995, 3, 15)
    customers = t.customer.filter(c_mktsegment="BUILDING")
    orders = join(customers, t.orders.filter(col("o_orderdate") < day), "c_custkey", "o_custkey")
    return (
        join(orders, t.lineitem.filter(col("l_shipdate") > day), "o_orderkey", "l_orderkey")
        .group_by("o_orderkey", "o_orderdate", "o_shippriority")
        .agg(revenue=VOLUME.sum())
        .select("o_orderkey", "revenue", "o_orderdate", "o_shippriority")
        .sort("revenue", "o_orderdate", descending=[True, False])
        .head(10)
    )


def q4(t: Tables) -> LazyFrame:
    late = t.lineitem.filter(col("l_commitdate") < col("l_receiptdate"))
    return (
        t.orders.filter(during("o_orderdate", date(1993, 7, 1), date(1993, 10, 1)))
        .join(late, left_on="o_orderkey", right_on="l_orderkey", how="semi")
        .group_by("o_orderpriority")
        .len()
        .sort("o_orderpriority")
    )


def q5(t: Tables) -> LazyFrame:
    customers = join(nations_of(t, "ASIA"), t.customer, "n_nationkey", "c_nationkey")
    orders = t.orders.filter(during("o_orderdate", date(1994, 1, 1), date(1995, 1, 1)))
    return (
        join(join(customers, orders, "c_custkey", "o_custkey"), t.lineitem, "o_orderkey", "l_orderkey")
        .join(t.supplier, left_on=["l_suppkey", "n_nationkey"], right_on=["s_suppkey", "s_nationkey"])
        .group_by("n_name")
        .agg(revenue=VOLUME.sum())
        .sort("revenue", descending=True)
    )


def q6(t: Tables) -> LazyFrame:
    return t.lineitem.filter(
        during("l_shipdate", date(1994, 1, 1), date(1995, 1, 1)),
        col("l_discount").is_between(Decimal("0.05"), Decimal("0.07")),
        col("l_quantity") < 24,
    ).select((col("l_extendedprice") * col("l_discount")).sum())


def q7(t: Tables) -> LazyFrame:
    nations = t.nation.filter(col("n_name").is_in(["FRANCE", "GERMANY"]))
    customers = join(nations, t.customer, "n_nationkey", "c_nationkey").select("c_custkey", buyer="n_name")
    suppliers = join(nations, t.supplier, "n_nationkey", "s_nationkey").select("s_suppkey", seller="n_name")
    items = t.lineitem.filter(during("l_shipdate", date(1995, 1, 1), date(1997, 1, 1)))
    orders = join(customers, t.orders, "c_custkey", "o_custkey")
    return (
        join(orders, join(suppliers, items, "s_suppkey", "l_suppkey"), "o_orderkey", "l_orderkey")
        .filter(col("seller") != col("buyer"))
        .group_by("seller", "buyer", year=col("l_shipdate").dt.year())
        .agg(VOLUME.sum())
        .sort("seller", "buyer", "year")
    )


def q8(t: Tables) -> LazyFrame:
    items = join(t.part.filter(p_type="ECONOMY ANODIZED STEEL"), t.lineitem, "p_partkey", "l_partkey")
    orders = t.orders.filter(during("o_orderdate", date(1995, 1, 1), date(1997, 1, 1)))
    customers = join(nations_of(t, "AMERICA"), t.customer, "n_nationkey", "c_nationkey").select("c_custkey")
    sales = join(join(items, orders, "l_orderkey", "o_orderkey"), customers, "o_custkey", "c_custkey")
    return (
        join(join(sales, t.supplier, "l_suppkey", "s_suppkey"), t.nation, "s_nationkey", "n_nationkey")
        .group_by(year=col("o_orderdate").dt.year())
        .agg(real(VOLUME.filter(col("n_name") == "BRAZIL").sum()) / real(VOLUME.sum()))
        .sort("year")
    )


def q9(t: Tables) -> LazyFrame:
    offers = join(t.part.filter(col("p_name").str.contains("green")), t.partsupp, "p_partkey", "ps_partkey")
    offers = join(offers, join(t.nation, t.supplier, "n_nationkey", "s_nationkey"), "ps_suppkey", "s_suppkey")
    items = offers.join(t.lineitem, left_on=["p_partkey", "s_suppkey"], right_on=["l_partkey", "l_suppkey"])
    return (
        join(items, t.orders, "l_orderkey", "o_orderkey")
        .group_by("n_name", year=col("o_orderdate").dt.year())
        .agg((VOLUME - col("ps_supplycost") * col("l_quantity")).sum())
        .sort("n_name", "year", descending=[False, True])
    )


def q10(t: Tables) -> LazyFrame:
    orders = t.orders.filter(during("o_orderdate", date(1993, 10, 1), date(1994, 1, 1)))
    returns = join(orders, t.lineitem.filter(l_returnflag="R"), "o_orderkey", "l_orderkey")
    details = ["c_acctbal", "n_name", "c_address", "c_phone", "c_comment"]
    return (
        join(join(returns, t.customer, "o_custkey", "c_custkey"), t.nation, "c_nationkey", "n_nationkey")
        .group_by("c_custkey", "c_name", *details)
        .agg(revenue=VOLUME.sum())
        .select("c_custkey", "c_name", "revenue", *details)
        .sort("revenue", descending=True)
        .head(20)
    )


def q11(t: Tables) -> LazyFrame:
    return (
        join(suppliers_of(t, "GERMANY"), t.partsupp, "s_suppkey", "ps_suppkey")
        .group_by("ps_partkey")
        .agg(value=(col("ps_supplycost") * col("ps_availqty")).sum())
        .filter(real(col("value")) > real(col("value").sum()) * 0.0001)
        .sort("value", descending=True)
    )


def q12(t: Tables) -> LazyFrame:
    items = t.lineitem.filter(
        col("l_shipmode").is_in(["MAIL", "SHIP"]),
        col("l_commitdate") < col("l_receiptdate"),
        col("l_shipdate") < col("l_commitdate"),
        during("l_receiptdate", date(1994, 1, 1), date(1995, 1, 1)),
    )
    is_high = col("o_orderpriority").is_in(["1-URGENT", "2-HIGH"])
    return (
        join(items, t.orders, "l_orderkey", "o_orderkey")
        .group_by("l_shipmode")
        .agg(high=is_high.sum(), low=(~is_high).sum())
        .sort("l_shipmode")
    )


def q13(t: Tables) -> LazyFrame:
    orders = t.orders.filter(~col("o_comment").str.contains("special.*requests"))
    return (
        t.customer.join(orders, left_on="c_custkey", right_on="o_custkey", how="left")
        .group_by("c_custkey")
        .agg(c_count=col("o_orderkey").count())
        .group_by("c_count")
        .len()
        .sort("len", "c_count", descending=True)
    )


def q14(t: Tables) -> LazyFrame:
    items = t.lineitem.filter(during("l_shipdate", date(1995, 9, 1), date(1995, 10, 1)))
    promoted = VOLUME.filter(col("p_type").str.starts_with("PROMO"))
    share = 100 * real(promoted.sum()) / real(VOLUME.sum())
    return join(items, t.part, "l_partkey", "p_partkey").select(share)


def q15(t: Tables) -> LazyFrame:
    best = (
        t.lineitem.filter(during("l_shipdate", date(1996, 1, 1), date(1996, 4, 1)))
        .group_by("l_suppkey")
        .agg(revenue=VOLUME.sum())
        .filter(col("revenue") == col("revenue").max())
    )
    suppliers = join(best, t.supplier, "l_suppkey", "s_suppkey")
    return suppliers.select("s_suppkey", "s_name", "s_address", "s_phone", "revenue").sort("s_suppkey")


def q16(t: Tables) -> LazyFrame:
    blamed = t.supplier.filter(col("s_comment").str.contains("Customer.*Complaints"))
    parts = t.part.filter(
        col("p_brand") != "Brand#45",
        ~col("p_type").str.starts_with("MEDIUM POLISHED"),
        col("p_size").is_in([49, 14, 23, 45, 19, 3, 36, 9]),
    )
    return (
        join(parts, t.partsupp, "p_partkey", "ps_partkey")
        .join(blamed, left_on="ps_suppkey", right_on="s_suppkey", how="anti")
        .group_by("p_brand", "p_type", "p_size")
        .agg(suppliers=col("ps_suppkey").n_unique())
        .sort("suppliers", "p_brand", "p_type", "p_size", descending=[True, False, False, False])
    )


def q17(t: Tables) -> LazyFrame:
    return (
        join(t.part.filter(p_brand="Brand#23", p_container="MED BOX"), t.lineitem, "p_partkey", "l_partkey")
        .filter(real(col("l_quantity")) < 0.2 * real(col("l_quantity")).mean().over("p_partkey"))
        .select(real(col("l_extendedprice").sum()) / 7)
    )


def q18(t: Tables) -> LazyFrame:
    large = t.lineitem.group_by("l_orderkey").agg(col("l_quantity").sum()).filter(col("l_quantity") > 300)
    return (
        join(join(large, t.orders, "l_orderkey", "o_orderkey"), t.customer, "o_custkey", "c_custkey")
        .select("c_name", "c_custkey", "o_orderkey", "o_orderdate", "o_totalprice", "l_quantity")
        .sort("o_totalprice", "o_orderdate", descending=[True, False])
        .head(100)
    )


def q19(t: Tables) -> LazyFrame:
    def kind(brand: str, containers: list[str], quantity: int, size: int) -> Expr:
        return (
            (col("p_brand") == brand)
            & col("p_container").is_in(containers)
            & col("l_quantity").is_between(quantity, quantity + 10)
            & col("p_size").is_between(1, size)
        )

    items = t.lineitem.filter(col("l_shipmode").is_in(["AIR", "AIR REG"]), l_shipinstruct="DELIVER IN PERSON")
    return (
        join(items, t.part, "l_partkey", "p_partkey")
        .filter(
            kind("Brand#12", ["SM CASE", "SM BOX", "SM PACK", "SM PKG"], 1, 5)
            | kind("Brand#23", ["MED BAG", "MED BOX", "MED PKG", "MED PACK"], 10, 10)
            | kind("Brand#34", ["LG CASE", "LG BOX", "LG PACK", "LG PKG"], 20, 15)
        )
        .select(VOLUME.sum())
    )


def q20(t: Tables) -> LazyFrame:
    parts = t.part.filter(col("p_name").str.starts_with("forest"))
    items = t.lineitem.filter(during("l_shipdate", date(1994, 1, 1), date(1995, 1, 1)))
    overstocked = (
        join(parts, items, "p_partkey", "l_partkey")
        .group_by("l_partkey", "l_suppkey")
        .agg(col("l_quantity").sum())
        .join(t.partsupp, left_on=["l_partkey", "l_suppkey"], right_on=["ps_partkey", "ps_suppkey"])
        .filter(col("ps_availqty") > 0.5 * real(col("l_quantity")))
    )
    suppliers = suppliers_of(t, "CANADA").join(
        overstocked, left_on="s_suppkey", right_on="l_suppkey", how="semi"
    )
    return suppliers.select("s_name", "s_address").sort("s_name")


def q21(t: Tables) -> LazyFrame:
    is_late = col("l_receiptdate") > col("l_commitdate")
    waiting = (
        join(suppliers_of(t, "SAUDI ARABIA"), t.lineitem.filter(is_late), "s_suppkey", "l_suppkey")
        .join(t.orders.filter(o_orderstatus="F"), left_on="l_orderkey", right_on="o_orderkey")
        .select("s_name", "s_suppkey", "l_orderkey", "l_linenumber")
    )
    others = t.lineitem.select("l_orderkey", "l_suppkey", is_late=is_late)
    return (
        waiting.join(others, on="l_orderkey")
        .filter(col("l_suppkey") != col("s_suppkey"))
        .group_by("s_name", "l_orderkey", "l_linenumber")
        .agg(col("is_late").any())
        .filter(~col("is_late"))
        .group_by("s_name")
        .len()
        .sort("len", "s_name", descending=[True, False])
        .head(100)
    )


def q22(t: Tables) -> LazyFrame:
    balance = col("c_acctbal")
    return (
        t.customer.with_columns(code=col("c_phone").str.slice(0, 2))
        .filter(col("code").is_in(["13", "31", "23", "29", "30", "18", "17"]), balance > 0)
        .filter(real(balance) > real(balance).mean())
        .join(t.orders, left_on="c_custkey", right_on="o_custkey", how="anti")
        .group_by("code")
        .agg(pl.len(), balance.sum())
        .sort("code")
    )
