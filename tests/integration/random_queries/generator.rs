//! Seeded random tables and queries. Every relation has the columns `a INT, b INT, s STRING`.

const TABLES: usize = 4;

pub struct Generator {
    random: fastrand::Rng,
    aliases: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), aliases: 0 }
    }

    fn pick<'a, T: AsRef<str>>(&mut self, choices: &'a [T]) -> &'a str {
        choices[self.random.usize(..choices.len())].as_ref()
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("r{}", self.aliases)
    }

    /// Statements that define the tables, which have NULLs and duplicates. The first is empty.
    pub fn tables(&mut self) -> Vec<String> {
        let table = |number: usize| {
            let (numbers, texts) =
                (["NULL", "0", "1", "2", "3"], ["NULL", "'x'", "'y'", "'longer than a view holds'"]);
            let row =
                |_| format!("({}, {}, {})", self.pick(&numbers), self.pick(&numbers), self.pick(&texts));
            let rows: Vec<_> = (0..4 + 2 * number).map(row).collect();
            format!(
                "CREATE TEMPORARY VIEW t{number} AS SELECT * FROM (VALUES (1, 1, 'x'), {}) AS t(a, b, s) WHERE {}",
                rows.join(", "),
                number > 0
            )
        };
        (0..TABLES).map(table).collect()
    }

    pub fn query(&mut self) -> String {
        self.select(3, &[])
    }

    /// Something to put after FROM. `outer` are the aliases that enclosing queries have in scope.
    fn source(&mut self, depth: usize, outer: &[String]) -> (String, String) {
        let relation = match depth {
            1.. if self.random.bool() => format!("({})", self.select(depth - 1, outer)),
            _ if self.random.usize(..30) == 0 => "t0".to_owned(),
            _ => self.pick(&["t1", "t2", "t3"]).to_owned(),
        };
        let alias = self.alias();
        (format!("{relation} {alias}"), alias)
    }

    fn select(&mut self, depth: usize, outer: &[String]) -> String {
        if depth > 0 && self.random.usize(..8) == 0 {
            let operator =
                self.pick(&["UNION", "UNION ALL", "INTERSECT", "INTERSECT ALL", "EXCEPT", "EXCEPT ALL"]);
            return format!(
                "({}) {operator} ({})",
                self.select(depth - 1, outer),
                self.select(depth - 1, outer)
            );
        }
        let (mut from, first) = self.source(depth, outer);
        let mut own = vec![first.clone()];
        for _ in 0..[0, 0, 1, 1, 2, 3][self.random.usize(..if depth > 0 { 6 } else { 3 })] {
            let kind = self.pick(&["", "", "", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"]);
            let (source, alias) = self.source(depth.saturating_sub(1), outer);
            let new = [alias.clone()];
            let both = [&own[..], &new].concat();
            let key = format!("{} = {}", self.column(&own), self.column(&new));
            let condition = match self.random.usize(..4) {
                0 => self.predicate(0, &both, &[]),
                1 => format!("{key} AND {}", self.predicate(0, &both, &[])),
                _ => key,
            };
            from += &format!(" {kind} JOIN {source} ON {condition}");
            own.extend((!matches!(kind, "SEMI" | "ANTI")).then_some(alias));
        }
        if !outer.is_empty() || self.random.bool() {
            from += &format!(" WHERE {}", self.predicate(depth, &own, outer));
        }
        let hint = if own.len() > 1 { format!("/*HINT {first} {}*/", own[1]) } else { String::new() };
        let (a, b, s) = (self.column(&own), self.column(&own), format!("{}.s", self.pick(&own)));
        let items = match self.random.usize(..9) {
            0 => format!("{a} a, {} b, {s} s FROM {from} GROUP BY {a}, {s}", self.aggregate(&b)),
            1 => format!("{} a, {} b, min({s}) s FROM {from}", self.aggregate(&a), self.aggregate(&b)),
            2 => format!("{a} a, {} b, {s} s FROM {from} GROUP BY ROLLUP ({a}, {s})", self.aggregate(&b)),
            3 => format!("{a} a, {} b, {s} s FROM {from}", self.window(&a, &b, &s)),
            4 => format!(
                "{a} a, {b} b, {s} s FROM {from} ORDER BY 1 NULLS LAST, 2 DESC NULLS LAST, 3 NULLS FIRST LIMIT 3"
            ),
            5 => format!("DISTINCT {a} a, {b} b, {s} s FROM {from}"),
            _ => format!(
                "{} a, {} b, {s} s FROM {from}",
                self.number(depth, &own, outer),
                self.number(0, &own, &[])
            ),
        };
        format!("SELECT {hint} {items}")
    }

    fn column(&mut self, aliases: &[String]) -> String {
        format!("{}.{}", self.pick(aliases), self.pick(&["a", "b"]))
    }

    fn aggregate(&mut self, column: &str) -> String {
        let call =
            self.pick(&["count(*)", "count(X)", "count(DISTINCT X)", "sum(X)", "sum(DISTINCT X)", "max(X)"]);
        format!("CAST({} AS INT)", call.replace('X', column))
    }

    /// Only windows whose values do not depend on the order of ties.
    fn window(&mut self, a: &str, b: &str, s: &str) -> String {
        let (call, frame) = match self.random.usize(..4) {
            0 => ("rank()".to_owned(), ""),
            1 => (format!("sum({b})"), ""),
            2 => (format!("min({b})"), "RANGE BETWEEN 1 PRECEDING AND 2 FOLLOWING"),
            _ => ("count(*)".to_owned(), "RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"),
        };
        let order = self.pick(&["ASC NULLS FIRST", "DESC NULLS LAST", "ASC NULLS LAST"]);
        format!("CAST({call} OVER (PARTITION BY {s} ORDER BY {a} {order} {frame}) AS INT)")
    }

    fn number(&mut self, depth: usize, own: &[String], outer: &[String]) -> String {
        let all = [own, outer].concat();
        match self.random.usize(..8) {
            0 => format!("coalesce({}, {})", self.column(own), self.random.u8(..4)),
            1 => format!("{} + {}", self.column(own), self.column(&all)),
            2 => format!("CASE WHEN {} THEN {} END", self.predicate(depth, own, outer), self.column(own)),
            3 if depth > 0 => {
                let (source, alias) = self.source(depth - 1, &all);
                let inner = [alias];
                let (column, condition) = (self.column(&inner), self.predicate(depth - 1, &inner, &all));
                format!("(SELECT {} FROM {source} WHERE {condition})", self.aggregate(&column))
            }
            _ => self.column(own),
        }
    }

    fn predicate(&mut self, depth: usize, own: &[String], outer: &[String]) -> String {
        let (all, not) = ([own, outer].concat(), self.pick(&["", "NOT "]));
        let comparison = self.pick(&["=", "=", "=", "<", ">=", "<>", "IS NOT DISTINCT FROM"]);
        let subquery = |this: &mut Self| {
            let visible = if this.random.usize(..4) == 0 { &[][..] } else { &all };
            format!("({}) {}", this.select(depth - 1, visible), this.alias())
        };
        match self.random.usize(..14) {
            0 | 1 => {
                let operator = self.pick(&["AND", "OR"]);
                format!(
                    "{not}({} {operator} {})",
                    self.predicate(depth, own, outer),
                    self.predicate(0, own, outer)
                )
            }
            2 => format!("({} IS {not}NULL)", self.column(own)),
            3 => format!("({} {not}IN (0, 2, 3, {}))", self.column(own), self.pick(&["7", "NULL"])),
            4 => format!("({}.s {comparison} {}.s)", self.pick(own), self.pick(&all)),
            5 | 6 if depth > 0 => format!("{not}EXISTS (SELECT 1 FROM {})", subquery(self)),
            7 | 8 if depth > 0 => {
                format!("({} {not}IN (SELECT a FROM {}))", self.column(own), subquery(self))
            }
            9 => format!("({} {comparison} {})", self.number(depth, own, outer), self.random.u8(..4)),
            _ => format!(
                "({} {comparison} {})",
                self.column(own),
                self.column(if outer.is_empty() { own } else { outer })
            ),
        }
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
