//! PIVOT as filtered aggregates, and UNPIVOT as an `Expand`.

use super::Relation;
use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::expr::{Naming, Term};
use crate::bind::scope::{Attribute, Scope};
use crate::error::{Class, Error, Result};
use crate::evaluate::collation;
use crate::evaluate::{self, Callee};
use crate::functions::builtin;
use crate::logical::{AggregateCall, Column, ColumnSet, Expr, Named, Plan};
use crate::tree::{self, ExprKind, Pivot, Unpivot};
use crate::types::cast::{CastMode, check_cast};
use crate::types::{Type, coerce};
use crate::vector::Value;
use crate::vector::order::Comparison;

/// One value of a PIVOT's list.
struct PivotValue {
    name: String,
    /// Whether a row has the value.
    matches: Expr,
}

impl Binder<'_> {
    /// With no `keys`, the rows are grouped by every column that `pivot` does not mention.
    pub(in crate::bind) fn pivot(
        &mut self,
        mut input: Relation,
        pivot: &Pivot,
        keys: Option<Scope>,
    ) -> Result<Relation> {
        let Pivot { aggregates: written, columns, values } = pivot;
        let ((results, values), block) = self.over(&mut input, Clause::Select, |binder| {
            let results = written.iter().map(|result| binder.expr(result.split_aliases().0));
            let results = results.collect::<Result<Vec<_>>>()?;
            let mut columns = binder.list(columns)?;
            let key = if columns.len() == 1 { columns.remove(0) } else { binder.row(columns)? };
            Ok((
                results,
                values.iter().map(|value| binder.pivot_value(&key, value)).collect::<Result<Vec<_>>>()?,
            ))
        })?;
        let reads_rows =
            |result: &&Term| result.expr.columns().iter().any(|column| input.scope.contains(column));
        if let Some(result) = results.iter().find(|result| {
            reads_rows(result) || block.steps.is_read_by(&result.expr) || !block.groupings.is_empty()
        }) {
            return Err(result.error(
                Class::MISSING_AGGREGATION,
                format!("PIVOT needs aggregates, and `{}` is none", result.text),
            ));
        }
        let arguments = block.aggregates.iter().flat_map(|call| call.args.iter().chain(&call.filter));
        let mut used: ColumnSet =
            arguments.chain(values.first().map(|value| &value.matches)).flat_map(Expr::columns).collect();
        let unmentioned = input.scope.visible().filter(|attribute| used.insert(attribute.column.clone()));
        let mut scope = keys.unwrap_or_else(|| unmentioned.cloned().collect());
        let keys: Vec<_> = scope.columns().iter().map(Named::keep).collect();
        // When all results are numbers or booleans, Spark gives NULL for a value that a group lacks.
        let absent_is_null =
            results.iter().all(|result| result.ty().is_numeric() || *result.ty() == Type::Boolean);
        let (mut aggregates, mut outputs) = (Vec::new(), keys.clone());
        for value in &values {
            let calls: Vec<_> =
                block.aggregates.iter().map(|call| restricted(call, &value.matches)).collect();
            let presence = absent_is_null.then(|| self.count_of(&value.matches)).transpose()?;
            for (result, written) in results.iter().zip(written) {
                let mut expr = result.expr.clone();
                expr.substitute(&|column| {
                    block
                        .aggregates
                        .iter()
                        .position(|call| call.column == *column)
                        .map(|at| calls[at].column.expr())
                });
                if let Some(count) = &presence {
                    let is_present = count
                        .column
                        .expr()
                        .compare(Comparison::Gt, Expr::literal(Value::Integer(0), Type::BigInt));
                    expr = Expr::case(vec![(is_present, expr)], Expr::null(result.ty().clone()));
                }
                let suffix = written.split_aliases().1.first().map_or(&*result.text, |alias| &alias.name);
                outputs.push(Named::new(
                    if results.len() == 1 { value.name.clone() } else { format!("{}_{suffix}", value.name) },
                    expr,
                ));
                scope.push(outputs[outputs.len() - 1].column.clone().into());
            }
            aggregates.extend(calls.into_iter().chain(presence));
        }
        Ok(Relation {
            plan: Plan::Aggregate { input: Box::new(input.plan), keys, aggregates }.project(outputs),
            scope,
        })
    }

    fn pivot_value(&mut self, key: &Term, written: &tree::Expr) -> Result<PivotValue> {
        if !key.ty().is_orderable() {
            return Err(key.error(
                Class::INCOMPARABLE_PIVOT_COLUMN,
                format!("PIVOT cannot compare values of {}", key.ty()),
            ));
        }
        let (value, aliases) = written.split_aliases();
        let value = self.expr(value)?;
        if !value.expr.is_constant() {
            return Err(value.error(Class::NON_LITERAL_PIVOT_VALUES, "PIVOT needs constants in its list"));
        }
        if check_cast(value.ty(), key.ty(), CastMode::Legacy).is_err() {
            let message = format!("`{}` is {}, and the pivot column is {}", value.text, value.ty(), key.ty());
            return Err(value.error(Class::PIVOT_VALUE_DATA_TYPE_MISMATCH, message));
        }
        let name = match aliases.first() {
            Some(alias) => alias.name.to_string(),
            None => evaluate::constant(&self.coerced(value.expr.clone(), &Type::String, value.span))?
                .as_str()
                .unwrap_or("null")
                .to_owned(),
        };
        Ok(PivotValue {
            name,
            matches: collation::key(key.expr.clone(), &self.semantics)?
                .same(collation::key(self.coerced(value.expr, key.ty(), value.span), &self.semantics)?),
        })
    }

    fn count_of(&self, condition: &Expr) -> Result<AggregateCall> {
        let Callee::Aggregate(function) =
            evaluate::resolve_builtin(&builtin::COUNT, Vec::new(), &self.semantics)?.callee
        else {
            return Err(Error::internal("`count` is not an aggregate"));
        };
        Ok(AggregateCall {
            column: Column::new("count(1)", Type::BigInt),
            function,
            args: Vec::new(),
            filter: Some(condition.clone()),
        })
    }

    pub(in crate::bind) fn unpivot(&mut self, mut input: Relation, unpivot: &Unpivot) -> Result<Relation> {
        let Unpivot { values: value_names, label: label_name, groups: written, keeps_nulls } = unpivot;
        let (groups, _) = self.over(&mut input, Clause::Constant, |binder| {
            written
                .iter()
                .map(|group| binder.unpivot_group(group.split_aliases().0, value_names.len()))
                .collect::<Result<Vec<_>>>()
        })?;
        let mut values = Vec::new();
        for (position, name) in value_names.iter().enumerate() {
            let types: Vec<_> = groups.iter().map(|group| group[position].ty().clone()).collect();
            let ty =
                coerce::common_type_apart_from_strings(&types, self.semantics.ansi).ok_or_else(|| {
                    groups[0][position].error(
                        Class::UNPIVOT_VALUE_DATA_TYPE_MISMATCH,
                        "the columns of UNPIVOT have no common type",
                    )
                })?;
            let nullable = groups.iter().any(|group| group[position].expr.is_nullable());
            values.push(Column::new(name.name.clone(), ty).with_nullable(nullable));
        }
        let used: ColumnSet = groups.iter().flatten().flat_map(|term| term.expr.columns()).collect();
        let kept: Vec<&Attribute> =
            input.scope.visible().filter(|attribute| !used.contains(&attribute.column)).collect();
        let projection = |(group, written): (Vec<Term>, &tree::Expr)| {
            let titles = || group.iter().map(Term::title).collect::<Vec<_>>().join("_");
            let label = written.split_aliases().1.first().map_or_else(titles, |alias| alias.name.to_string());
            let values = group
                .into_iter()
                .zip(&values)
                .map(|(term, column)| self.coerced(term.expr, &column.ty, term.span));
            let kept = kept.iter().map(|attribute| attribute.column.expr());
            kept.chain([Expr::literal(label.as_str().into(), Type::String)]).chain(values).collect()
        };
        let projections = groups.into_iter().zip(written).map(projection).collect();
        let mut scope: Scope = kept
            .iter()
            .map(|attribute| Attribute::new(attribute.column.fresh(), attribute.qualifier.clone()))
            .collect();
        scope.push(Column::new(label_name.name.as_str(), Type::String).with_nullable(false).into());
        values.iter().for_each(|column| scope.push(column.clone().into()));
        let plan = Plan::Expand { input: Box::new(input.plan), columns: scope.columns(), projections };
        let has_value = Expr::or(values.iter().map(|column| column.expr().test_null().negate()).collect());
        Ok(Relation { plan: if *keeps_nulls { plan } else { plan.filter(vec![has_value]) }, scope })
    }

    /// The columns that make one row of an UNPIVOT.
    fn unpivot_group(&mut self, group: &tree::Expr, width: usize) -> Result<Vec<Term>> {
        let terms = match group.kind() {
            ExprKind::Row(columns) => self.list(columns)?,
            _ => self.list(std::slice::from_ref(group))?,
        };
        if let Some(term) = terms.iter().find(|term| !matches!(term.naming, Naming::Input(..))) {
            return Err(term.error(
                Class::UNPIVOT_REQUIRES_ATTRIBUTES,
                format!("UNPIVOT takes columns, not `{}`", term.text),
            ));
        }
        if terms.len() != width {
            let message = format!("UNPIVOT names {width} values, and this group has {} columns", terms.len());
            return Err(
                Error::new(Class::UNPIVOT_VALUE_SIZE_MISMATCH, message).with_span(Term::span_around(&terms))
            );
        }
        Ok(terms)
    }
}

/// `call` over only the rows that pass `condition`.
fn restricted(call: &AggregateCall, condition: &Expr) -> AggregateCall {
    let filter = Expr::and([condition].into_iter().chain(&call.filter).cloned().collect());
    AggregateCall { column: call.column.fresh(), filter: Some(filter), ..call.clone() }
}
