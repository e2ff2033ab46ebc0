//! Prints expressions, with brackets only where the operators need them.

use super::literal::literal_sql;
use super::{Printer, quote_string, quoted, type_sql};
use crate::context::deep;
use crate::error::{Error, Result};
use crate::syntax::expr::Binding;
use crate::tree::*;
use crate::vector::order::Comparison;

impl Printer<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> Result<()> {
        deep(|| self.expr_kind(expr.kind()))
    }

    fn expr_kind(&mut self, kind: &ExprKind) -> Result<()> {
        match kind {
            ExprKind::Literal { value, ty } => self.sql += &literal_sql(value, ty),
            ExprKind::Datetime { text, ty } => {
                self.sql += &format!("{} {}", type_sql(ty), quote_string(text))
            }
            ExprKind::Parameter(Parameter::Named(name)) => self.sql += &format!(":{}", quoted(name)),
            ExprKind::Parameter(Parameter::Positional(_)) => self.sql += "?",
            ExprKind::Column(name) => self.multipart(name)?,
            ExprKind::ComputedColumn(name) => self.computed_name(name)?,
            ExprKind::Star(star) => self.star(star)?,
            ExprKind::Member { value, name } => {
                // Without brackets, the member would become the last part of a column's name.
                let is_bare = matches!(
                    value.kind(),
                    ExprKind::Call(_) | ExprKind::Member { .. } | ExprKind::Subscript { .. }
                );
                self.operand(value, is_bare)?;
                self.write(".").identifier(name)?;
            }
            ExprKind::Subscript { value, index } => {
                self.tighter_than(Binding::Sign, value)?;
                self.write("[").expr(index)?;
                self.write("]");
            }
            ExprKind::Extract { value, path } => {
                // In brackets, so that no member or subscript after it is taken for a part of the path.
                self.write("(")
                    .operand(value, matches!(value.kind(), ExprKind::Call(_) | ExprKind::Column(_)))?;
                self.write(":");
                for step in path {
                    self.sql += &match step {
                        PathStep::Key(key) => format!("[{}]", quote_string(key)),
                        PathStep::Index(index) => format!("[{index}]"),
                    };
                }
                self.write(")");
            }
            ExprKind::Alias { value, names } => {
                self.expr(value)?;
                match names.as_slice() {
                    [name] => self.write(" AS ").identifier(name)?,
                    names => self.write(" AS ").bracketed(names, Self::identifier)?,
                }
            }
            ExprKind::Row(members) => self.bracketed(members, Self::expr)?,
            ExprKind::Call(call) => self.call(call)?,
            ExprKind::Lambda(Lambda { parameters, body }) => {
                match parameters.as_slice() {
                    [only] => self.identifier(only)?,
                    several => self.bracketed(several, Self::identifier)?,
                }
                self.write(" -> ").expr(body)?;
            }
            ExprKind::Unary { operator: UnaryOperator::Not, operand } => {
                self.write("NOT ").tighter_than(Binding::And, operand)?;
            }
            // Next to a number, a sign would become part of it.
            ExprKind::Unary { operator, operand } => {
                let is_bare = matches!(operand.kind(), ExprKind::Column(_) | ExprKind::Call(_));
                self.write(operator.symbol()).operand(operand, is_bare)?;
            }
            ExprKind::Binary { left, operator, right } => self.binary(left, *operator, right)?,
            ExprKind::Cast { value, ty, is_try } => {
                self.write(if *is_try { "TRY_CAST(" } else { "CAST(" }).expr(value)?;
                self.sql += &format!(" AS {})", type_sql(ty));
            }
            ExprKind::Case(case) => self.case(case)?,
            ExprKind::Predicate { value, test, is_negated } => {
                self.tighter_than(Binding::Predicate, value)?;
                self.test(test, if *is_negated { " NOT" } else { "" })?;
            }
            ExprKind::Subquery(query) => self.subquery(query)?,
            ExprKind::Exists(query) => self.write("EXISTS ").subquery(query)?,
            ExprKind::Foreign(foreign) => self.foreign(foreign),
            ExprKind::Frame(_) => return Err(Error::unsupported("SQL for a column of PySpark's")),
        }
        Ok(())
    }

    /// The text may end in a comment, so the bracket goes on a line of its own.
    pub(super) fn foreign(&mut self, foreign: &Foreign) {
        self.write("(").write(&foreign.sql).write("\n)");
    }

    fn operand(&mut self, operand: &Expr, is_bare: bool) -> Result<()> {
        if is_bare { self.expr(operand) } else { self.in_brackets(|printer| printer.expr(operand)) }
    }

    /// Prints an operand, in brackets unless it holds together more tightly than `floor`.
    fn tighter_than(&mut self, floor: Binding, operand: &Expr) -> Result<()> {
        self.operand(operand, binding(operand).is_none_or(|binding| binding > floor))
    }

    fn binary(&mut self, left: &Expr, operator: BinaryOperator, right: &Expr) -> Result<()> {
        let own = Binding::of(operator);
        // Equal operators group to the left, but a chain of ANDs or ORs is read as a balanced tree.
        if binding(left) == Some(own) && own > Binding::And {
            self.expr(left)?;
        } else {
            self.tighter_than(own, left)?;
        }
        self.write(" ").write(symbol(operator)).write(" ").tighter_than(own, right)
    }

    fn test(&mut self, test: &Test, not: &str) -> Result<()> {
        let value = |printer: &mut Self, value| printer.tighter_than(Binding::Predicate, value);
        match test {
            Test::Null => self.sql += &format!(" IS{not} NULL"),
            Test::Truth(true) => self.sql += &format!(" IS{not} TRUE"),
            Test::Truth(false) => self.sql += &format!(" IS{not} FALSE"),
            Test::Unknown => self.sql += &format!(" IS{not} UNKNOWN"),
            Test::DistinctFrom(other) => value(self.write(" IS").write(not).write(" DISTINCT FROM "), other)?,
            Test::Between { low, high } => {
                value(self.write(not).write(" BETWEEN "), low)?;
                value(self.write(" AND "), high)?;
            }
            Test::InList(list) => self.write(not).write(" IN ").bracketed(list, Self::expr)?,
            Test::InSubquery(query) => self.write(not).write(" IN ").subquery(query)?,
            Test::Matches { matcher, pattern, escape } => {
                self.sql += &format!("{not} {} ", matcher.word().to_uppercase());
                value(self, pattern)?;
                self.clause(" ESCAPE ", escape.as_slice(), Self::expr)?;
            }
            Test::MatchesMany { matcher, patterns, needs_all } => {
                let quantifier = if *needs_all { "ALL" } else { "ANY" };
                self.sql += &format!("{not} {} {quantifier} ", matcher.word().to_uppercase());
                self.bracketed(patterns, Self::expr)?;
            }
        }
        Ok(())
    }

    fn case(&mut self, case: &Case) -> Result<()> {
        self.write("CASE").clause(" ", case.operand.as_slice(), Self::expr)?;
        for Branch { when, then } in &case.branches {
            self.write(" WHEN ").expr(when)?;
            self.write(" THEN ").expr(then)?;
        }
        self.clause(" ELSE ", case.otherwise.as_slice(), Self::expr)?;
        self.write(" END");
        Ok(())
    }

    fn star(&mut self, Star { qualifier, except, pattern }: &Star) -> Result<()> {
        if pattern.is_some() {
            return Err(Error::unsupported("writing a pattern of columns as SQL"));
        }
        self.multipart(qualifier)?;
        self.write(if qualifier.is_empty() { "*" } else { ".*" });
        if except.is_empty() {
            return Ok(());
        }
        self.write(" EXCEPT ").bracketed(except, |printer, name| printer.multipart(name))
    }

    fn computed_name(&mut self, name: &Expr) -> Result<()> {
        self.write("IDENTIFIER").in_brackets(|printer| printer.expr(name))
    }

    pub(super) fn object_name(&mut self, name: &ObjectName) -> Result<()> {
        match name {
            ObjectName::Written(name) => self.multipart(name),
            ObjectName::Computed(name) => self.computed_name(name),
        }
    }

    pub(super) fn call(&mut self, call: &Call) -> Result<()> {
        self.object_name(&call.name)?;
        self.write(if call.is_distinct { "(DISTINCT " } else { "(" }).list(&call.args, Self::argument)?;
        self.write(")");
        if !call.within_group.is_empty() {
            self.write(" WITHIN GROUP (ORDER BY ").list(&call.within_group, Self::sort_key)?;
            self.write(")");
        }
        if let Some(filter) = &call.filter {
            self.write(" FILTER (WHERE ").expr(filter)?;
            self.write(")");
        }
        if let Some(ignores_nulls) = call.ignores_nulls {
            self.write(if ignores_nulls { " IGNORE NULLS" } else { " RESPECT NULLS" });
        }
        self.clause(" OVER ", call.over.as_slice(), Self::window)
    }

    pub(super) fn argument(&mut self, argument: &Argument) -> Result<()> {
        if let Some(name) = &argument.name {
            self.identifier(name)?;
            self.write(" => ");
        }
        self.expr(&argument.value)
    }

    pub(super) fn sort_key(&mut self, SortKey { expr, direction }: &SortKey) -> Result<()> {
        self.expr(expr)?;
        self.write(match (direction.descending, direction.nulls_first) {
            (false, true) => "",
            (false, false) => " NULLS LAST",
            (true, false) => " DESC",
            (true, true) => " DESC NULLS FIRST",
        });
        Ok(())
    }

    pub(super) fn window(&mut self, window: &Window) -> Result<()> {
        let spec = match window {
            Window::Named(name) => return self.identifier(name),
            Window::Spec(spec) => spec,
        };
        self.write("(").clause("PARTITION BY ", &spec.partition_by, Self::expr)?;
        let gap = |printer: &Self| if printer.sql.ends_with('(') { "" } else { " " };
        self.clause(&format!("{}ORDER BY ", gap(self)), &spec.order_by, Self::sort_key)?;
        if let Some(WindowFrame { units, start, end }) = &spec.frame {
            self.write(&format!("{}{units} BETWEEN ", gap(self))).frame_bound(start)?;
            self.write(" AND ").frame_bound(end)?;
        }
        self.write(")");
        Ok(())
    }

    fn frame_bound(&mut self, bound: &FrameBound) -> Result<()> {
        if let Some(offset) = bound.offset() {
            self.expr(offset)?;
            self.write(" ");
        }
        self.write(bound.words());
        Ok(())
    }
}

/// How tightly the outermost operator of `expr` binds, if it has one.
fn binding(expr: &Expr) -> Option<Binding> {
    match expr.kind() {
        ExprKind::Lambda(_) | ExprKind::Alias { .. } => Some(Binding::Loosest),
        ExprKind::Binary { operator, .. } => Some(Binding::of(*operator)),
        ExprKind::Unary { operator: UnaryOperator::Not, .. } => Some(Binding::Not),
        ExprKind::Unary { .. } => Some(Binding::Sign),
        ExprKind::Predicate { .. } => Some(Binding::Predicate),
        _ => None,
    }
}

fn symbol(operator: BinaryOperator) -> &'static str {
    match operator {
        BinaryOperator::And => "AND",
        BinaryOperator::Or => "OR",
        BinaryOperator::Compare(Comparison::Eq) => "=",
        BinaryOperator::Compare(Comparison::NotEq) => "<>",
        BinaryOperator::Compare(Comparison::Lt) => "<",
        BinaryOperator::Compare(Comparison::LtEq) => "<=",
        BinaryOperator::Compare(Comparison::Gt) => ">",
        BinaryOperator::Compare(Comparison::GtEq) => ">=",
        BinaryOperator::Same => "<=>",
        BinaryOperator::Concat => "||",
        BinaryOperator::Arithmetic(operator) => operator.symbol(),
    }
}
