//! Seeded random queries over the tables of [`super::tables`].
//!
//! Every query has the tables' columns, so any can stand in for a table. Each has one right set of
//! rows, apart from the sign of a zero: nothing depends on the order of ties, and nothing can fail.

use super::tables::{COLUMNS, Column, DECIMAL, DOUBLE, INT, LONG, TEXT};

const NUMBERS: [Column; 6] = [INT, INT, LONG, LONG, DOUBLE, DECIMAL];

/// The aliases that an expression may read.
#[derive(Clone, Copy)]
struct Scope<'a> {
    own: &'a [String],
    /// Those of enclosing queries.
    outer: &'a [String],
}

impl<'a> Scope<'a> {
    fn of(own: &'a [String]) -> Self {
        Self { own, outer: &[] }
    }

    fn all(self) -> Vec<String> {
        [self.own, self.outer].concat()
    }
}

pub struct Generator {
    random: fastrand::Rng,
    aliases: usize,
    ctes: Vec<String>,
    /// Whether to keep mostly to the correlations that Spark can run.
    suits_spark: bool,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), aliases: 0, ctes: Vec::new(), suits_spark: false }
    }

    pub fn suiting_spark(self) -> Self {
        Self { suits_spark: true, ..self }
    }

    pub fn query(&mut self) -> String {
        let depth = self.pick(&[1, 2, 2, 2, 3]);
        if !self.one_in(6) {
            return self.select(depth, &[]);
        }
        let (name, definition) = (self.alias(), self.select(1, &[]));
        self.ctes.push(name.clone());
        let body = self.select(depth.min(2), &[]);
        self.ctes.clear();
        format!("WITH {name} AS ({definition}) {body}")
    }

    /// A FROM clause, and a condition on its rows.
    pub fn source_and_predicate(&mut self) -> (String, String) {
        let (from, own) = self.joins(1, &[]);
        loop {
            let predicate = self.predicate(1, Scope::of(&own));
            // As in Spark, such an IN is never NULL, yet may fail both itself and its negation.
            if !predicate.contains("IN (SELECT") {
                return (from, predicate);
            }
        }
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.random.usize(..count) == 0
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("r{}", self.aliases)
    }

    /// `outer`, in a place where Spark often refuses to read it.
    fn far<'a>(&mut self, outer: &'a [String]) -> &'a [String] {
        if self.suits_spark && !self.one_in(8) { &[] } else { outer }
    }

    /// The aliases that a subquery in `scope` may read.
    fn visible(&mut self, scope: Scope<'_>) -> Vec<String> {
        match (self.one_in(4), self.suits_spark) {
            (true, _) => Vec::new(),
            (false, true) => scope.own.to_vec(),
            (false, false) => scope.all(),
        }
    }

    /// Something to put after FROM, and its alias.
    fn source(&mut self, depth: usize, outer: &[String]) -> (String, String) {
        let relation = match self.ctes.last().cloned() {
            Some(cte) if self.random.bool() => cte,
            _ if depth > 0 && self.random.bool() => format!("({})", self.select(depth - 1, outer)),
            _ if self.one_in(30) => "t0".to_owned(),
            _ if self.one_in(20) => self.in_time_windows(),
            _ => self.pick(&["t1", "t1", "t2", "t2", "t3", "t3", "t4"]).to_owned(),
        };
        let alias = self.alias();
        (format!("{relation} {alias}"), alias)
    }

    fn in_time_windows(&mut self) -> String {
        let table = self.pick(&["t1", "t2", "t3"]);
        let time = "timestamp_seconds(b % 7)";
        if self.random.bool() {
            let window = self.pick(&[
                "'2 seconds'",
                "'2 seconds', '1 second'",
                "'3 seconds', '3 seconds', '1 second'",
            ]);
            format!(
                "(SELECT a, unix_seconds(w.start) AS b, s, d, m FROM (SELECT *, window({time}, {window}) AS w FROM {table}))"
            )
        } else {
            let items =
                "a, unix_seconds(session_window.end) AS b, min(s) AS s, double(count(d)) AS d, max(m) AS m";
            format!("(SELECT {items} FROM {table} GROUP BY a, session_window({time}, '1 second'))")
        }
    }

    /// A FROM clause, and the aliases whose columns it gives.
    fn joins(&mut self, depth: usize, outer: &[String]) -> (String, Vec<String>) {
        let outer = self.far(outer);
        let (mut from, first) = self.source(depth, outer);
        let mut own = vec![first];
        let counts: &[usize] = if depth > 0 { &[0, 0, 0, 1, 1, 1, 2, 3] } else { &[0, 0, 0, 1] };
        for position in 0..self.pick(counts) {
            if depth > 0 && self.one_in(10) {
                let (query, alias) = (self.select(depth - 1, &own), self.alias());
                from += &format!(" {} JOIN LATERAL ({query}) {alias} ON true", self.pick(&["", "LEFT"]));
                own.push(alias);
                continue;
            }
            let kind = self.pick(&["", "", "", "LEFT", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"]);
            let (source, alias) = self.source(depth.saturating_sub(1), outer);
            let new = [alias.clone()];
            let both = [&own[..], &new].concat();
            from += &match self.random.usize(..12) {
                0 if position == 0 && kind.is_empty() => format!(" CROSS JOIN {source}"),
                1 if position == 0 => format!(" {kind} JOIN {source} USING ({})", self.pick(&COLUMNS).name),
                2 | 3 => format!(" {kind} JOIN {source} ON {}", self.predicate(0, Scope::of(&both))),
                4 | 5 => {
                    let (key, rest) = (self.key(&own, &new), self.predicate(0, Scope::of(&both)));
                    format!(" {kind} JOIN {source} ON {key} AND {rest}")
                }
                6 => {
                    format!(" {kind} JOIN {source} ON {} AND {}", self.key(&own, &new), self.key(&own, &new))
                }
                _ => format!(" {kind} JOIN {source} ON {}", self.key(&own, &new)),
            };
            own.extend((!matches!(kind, "SEMI" | "ANTI")).then_some(alias));
        }
        (from, own)
    }

    fn key(&mut self, left: &[String], right: &[String]) -> String {
        let operator = self.pick(&["=", "=", "=", "=", "<=>"]);
        self.comparison(left, operator, right)
    }

    fn comparison(&mut self, left: &[String], operator: &str, right: &[String]) -> String {
        let column = self.pick(&COLUMNS);
        if column == TEXT && self.one_in(3) {
            let collation = self.pick(&["UTF8_LCASE", "UNICODE_CI_AI", "UTF8_BINARY_RTRIM"]);
            let (left, right) = (self.read(left, TEXT), self.read(right, TEXT));
            return format!("upper({left}) COLLATE {collation} {operator} {right} COLLATE {collation}");
        }
        let other = self.comparable(column);
        format!("{} {operator} {}", self.read(left, column), self.read(right, other))
    }

    fn comparable(&mut self, column: Column) -> Column {
        if column != TEXT && self.one_in(3) { self.pick(&NUMBERS) } else { column }
    }

    fn read(&mut self, aliases: &[String], column: Column) -> String {
        format!("{}.{}", self.pick(aliases), column.name)
    }

    fn select(&mut self, depth: usize, outer: &[String]) -> String {
        if depth > 0 && self.one_in(8) {
            let operator =
                self.pick(&["UNION", "UNION ALL", "INTERSECT", "INTERSECT ALL", "EXCEPT", "EXCEPT ALL"]);
            let (left, right) = (self.select(depth - 1, outer), self.select(depth - 1, outer));
            return format!("({left}) {operator} ({right})");
        }
        let (mut from, own) = self.joins(depth, outer);
        if !outer.is_empty() || self.random.bool() {
            from += &format!(" WHERE {}", self.predicate(depth, Scope { own: &own, outer }));
        }
        let hint = if own.len() > 1 { format!("/*HINT {} {}*/", own[0], own[1]) } else { String::new() };
        let mut items = COLUMNS.map(|column| self.read(&own, column));
        let chosen = self.random.usize(..COLUMNS.len());
        let mut quantifier = "";
        match self.random.usize(..12) {
            0..=3 => from += &self.grouping(&mut items, &own),
            4 | 5 => items[chosen] = self.window(&items, chosen),
            6 => {
                let order = self.order(["1", "2", "3", "4", "5"].map(String::from).to_vec());
                from += &format!(" ORDER BY {order} LIMIT {}", self.pick(&["1", "3", "6", "4 OFFSET 2"]));
            }
            7 => {
                quantifier = "DISTINCT";
                items[chosen] = self.value(0, Scope::of(&own), COLUMNS[chosen]);
            }
            _ => {
                let scope = Scope { own: &own, outer: self.far(outer) };
                items[0] = self.value(0, scope, INT);
                items[chosen] = self.value(depth, scope, COLUMNS[chosen]);
            }
        }
        let items: Vec<_> =
            items.iter().zip(COLUMNS).map(|(item, column)| format!("{item} {}", column.name)).collect();
        format!("SELECT {hint} {quantifier} {} FROM {from}", items.join(", "))
    }

    /// Keeps some of `items` as keys, makes aggregates of the others, and gives the clauses for that.
    fn grouping(&mut self, items: &mut [String], own: &[String]) -> String {
        let mut keys = Vec::new();
        for (item, column) in items.iter_mut().zip(COLUMNS) {
            if self.one_in(3) {
                keys.push(item.clone());
            } else {
                *item = self.aggregate(own, column);
            }
        }
        let list = keys.join(", ");
        let clause = match self.random.usize(..10) {
            _ if keys.is_empty() => String::new(),
            0 => return format!(" GROUP BY ROLLUP ({list})"),
            1 if keys.len() < 3 => return format!(" GROUP BY CUBE ({list})"),
            2 => return format!(" GROUP BY GROUPING SETS (({list}), ({}))", self.pick(&keys)),
            _ => format!(" GROUP BY {list}"),
        };
        if self.one_in(5) { format!("{clause} HAVING {} > 0", self.aggregate(own, INT)) } else { clause }
    }

    /// An aggregate of the type of `column`.
    fn aggregate(&mut self, own: &[String], column: Column) -> String {
        let (call, input) = match self.random.usize(..8) {
            0 | 1 if column != TEXT => {
                (self.pick(&["count(*)", "count(X)", "count(DISTINCT X)"]), self.pick(&COLUMNS))
            }
            2..=4 if column != TEXT => (self.pick(&["sum(X)", "sum(X)", "sum(DISTINCT X)"]), column),
            5 if column == DECIMAL => ("avg(X)", column),
            _ => (self.pick(&["min(X)", "max(X)"]), column),
        };
        let mut call = call.replace('X', &self.read(own, input));
        if self.one_in(10) {
            call += &format!(" FILTER (WHERE {})", self.predicate(0, Scope::of(own)));
        }
        format!("try_cast({call} AS {})", column.ty)
    }

    fn order(&mut self, mut keys: Vec<String>) -> String {
        self.random.shuffle(&mut keys);
        let directions = ["", " DESC", " NULLS LAST", " DESC NULLS FIRST"];
        keys.into_iter().map(|key| key + self.pick(&directions)).collect::<Vec<_>>().join(", ")
    }

    /// A window function to take the place of `items[chosen]`.
    fn window(&mut self, items: &[String], chosen: usize) -> String {
        let (column, input) = (COLUMNS[chosen], &items[chosen]);
        let aggregates: &[&str] =
            if column == TEXT { &["min(X)", "max(X)"] } else { &["min(X)", "max(X)", "sum(X)", "count(X)"] };
        let (one_number, some_key) =
            (vec![self.pick(&[&items[0], &items[1], &items[4]]).clone()], self.pick(items));
        // What counts rows is ordered by all items, so that only rows that look alike can tie.
        let (call, keys, frame) = match self.random.usize(..7) {
            0 if column != TEXT => (self.pick(&["rank()", "dense_rank()"]), vec![some_key], ""),
            1 if column != TEXT => (self.pick(&["row_number()", "ntile(3)"]), items.to_vec(), ""),
            2 => (
                self.pick(&["lag(X)", "lead(X, 2)", "lag(X) IGNORE NULLS", "nth_value(X, 2)"]),
                items.to_vec(),
                "",
            ),
            3 => {
                let call = self.pick(&[aggregates, &["first(X)", "last(X) IGNORE NULLS"]].concat());
                let frames = [
                    "ROWS BETWEEN 2 PRECEDING AND CURRENT ROW",
                    "ROWS BETWEEN 1 FOLLOWING AND 3 FOLLOWING",
                    "ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING",
                ];
                (call, items.to_vec(), self.pick(&frames))
            }
            4 => (self.pick(aggregates), one_number, "RANGE BETWEEN 1 PRECEDING AND 2 FOLLOWING"),
            5 => (self.pick(aggregates), Vec::new(), ""),
            _ => {
                let frame = self.pick(&["", "RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"]);
                (self.pick(aggregates), vec![some_key], frame)
            }
        };
        let partition =
            if self.one_in(4) { String::new() } else { format!("PARTITION BY {}", self.pick(items)) };
        let order = if keys.is_empty() { String::new() } else { format!("ORDER BY {}", self.order(keys)) };
        format!("try_cast({} OVER ({partition} {order} {frame}) AS {})", call.replace('X', input), column.ty)
    }

    /// An expression of the type of `column`.
    fn value(&mut self, depth: usize, scope: Scope<'_>, column: Column) -> String {
        let (own, other) = (self.read(scope.own, column), self.read(&scope.all(), column));
        let constant = format!("CAST({} AS {})", self.pick(column.values), column.ty);
        match self.random.usize(..12) {
            0 => format!("coalesce({own}, {constant})"),
            1 if column == TEXT => format!("left({own} || {other}, 14)"),
            1 => format!("try_cast({own} {} {other} AS {})", self.pick(&["+", "-"]), column.ty),
            2 => format!("CASE WHEN {} THEN {own} END", self.predicate(depth, scope)),
            3 => format!("if({}, {own}, {constant})", self.predicate(depth, scope)),
            4 => format!("{}({own}, {other})", self.pick(&["nullif", "greatest", "least", "nvl"])),
            5 if self.random.bool() => constant,
            6..=8 if depth > 0 => {
                let outer = self.visible(scope);
                let far = self.far(&outer);
                let (source, alias) = self.source(depth - 1, far);
                let own = [alias];
                let condition = self.predicate(depth - 1, Scope { own: &own, outer: &outer });
                format!("(SELECT {} FROM {source} WHERE {condition})", self.aggregate(&own, column))
            }
            9 if self.one_in(3) => {
                let (first, second) = (self.predicate(0, scope), self.pick(&["0", "1", "2"]));
                format!("if({first}, array({own}, {other})::variant, NULL):[{second}]::{}", column.ty)
            }
            _ => own,
        }
    }

    fn predicate(&mut self, depth: usize, scope: Scope<'_>) -> String {
        let not = self.pick(&["", "NOT "]);
        let operator = self.pick(&["=", "=", "=", "<", "<=", ">", ">=", "<>", "<=>", "IS DISTINCT FROM"]);
        let column = self.pick(&COLUMNS);
        let (read, other) = (self.read(scope.own, column), self.comparable(column));
        let constant = self.pick(other.values);
        let subquery = |this: &mut Self| {
            let outer = this.visible(scope);
            format!("({}) {}", this.select(depth - 1, &outer), this.alias())
        };
        let test = match self.random.usize(..18) {
            0..=2 => {
                let connective = self.pick(&["AND", "OR", "OR"]);
                format!("{not}({} {connective} {})", self.predicate(depth, scope), self.predicate(0, scope))
            }
            3 => format!("{read} IS {not}NULL"),
            4 => {
                let last = self.pick(&[other.values, &["NULL"]].concat());
                format!("{read} {not}IN ({constant}, {}, {last})", self.pick(other.values))
            }
            5 if column == TEXT => format!("{read} {not}LIKE {}", self.pick(&["'x%'", "'_'", "'%e%s'"])),
            5 => format!("{read} {not}BETWEEN {constant} AND {}", self.read(scope.own, other)),
            6 | 7 if depth > 0 => format!("{not}EXISTS (SELECT 1 FROM {})", subquery(self)),
            8 | 9 if depth > 0 => format!("{read} {not}IN (SELECT {} FROM {})", other.name, subquery(self)),
            10 if depth > 0 => {
                let pair = format!("({}, {})", self.read(scope.own, INT), self.read(scope.own, TEXT));
                format!("{pair} {not}IN (SELECT a, s FROM {})", subquery(self))
            }
            11 | 12 => format!("{} {operator} {constant}", self.value(depth, scope, column)),
            13 => format!("{read} {operator} {}", self.value(depth, scope, other)),
            _ if scope.outer.is_empty() => self.comparison(scope.own, operator, scope.own),
            _ => self.comparison(scope.own, operator, scope.outer),
        };
        format!("({test})")
    }
}

/// Puts `hint` on one relation of each join.
pub fn with_hint(query: &str, hint: &str, on_left: bool) -> String {
    let mut pieces = query.split("/*HINT ");
    let mut hinted = pieces.next().unwrap_or_default().to_owned();
    for (aliases, rest) in pieces.filter_map(|piece| piece.split_once("*/")) {
        let (left, right) = aliases.split_once(' ').unwrap_or_default();
        hinted += &format!("/*+ {hint}({}) */{rest}", if on_left { left } else { right });
    }
    hinted
}
