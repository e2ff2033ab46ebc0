//! The relations that have at most one input, and do not aggregate.

use super::expression::literal;
use super::read::struct_fields;
use super::{Translator, names};
use crate::error::{Class, Error, Result};
use crate::name::Name;
use crate::protocol::expression::ExprType;
use crate::protocol::{self as proto, required};
use crate::tree::*;
use crate::types::Type;
use crate::vector::Value;

fn long(number: i64) -> Expr {
    Expr::literal(Value::Integer(number), Type::BigInt)
}

pub fn range(range: &proto::Range) -> Relation {
    let partitions = range.num_partitions.map(i64::from);
    let args = [range.start(), range.end, range.step].into_iter().chain(partitions);
    let rows = RelationKind::Function {
        name: ObjectName::bare("range"),
        args: args.map(|arg| long(arg).into()).collect(),
    };
    rows.into()
}

pub fn limit(input: Relation, count: i32) -> Relation {
    input.select(Select { limit: Some(Expr::int(count)), ..Select::default() })
}

pub fn offset(input: Relation, count: i32) -> Relation {
    input.select(Select { offset: Some(Expr::int(count)), ..Select::default() })
}

fn partition_count(count: i32) -> Result<usize> {
    let positive = usize::try_from(count).ok().filter(|count| *count > 0);
    positive.ok_or_else(|| {
        Error::new(Class::INVALID_PARAMETER_VALUE, format!("there cannot be {count} partitions"))
    })
}

impl<'a> Translator<'a> {
    pub(super) fn sql(&mut self, sql: &proto::Sql) -> Result<Relation> {
        let mut named = Vec::new();
        for (name, value) in &sql.named_arguments {
            named.push((Name::from(name.as_str()), self.expr(value)?));
        }
        for (name, value) in &sql.args {
            named.push((Name::from(name.as_str()), literal(value)?));
        }
        let mut positional = self.exprs(&sql.pos_arguments)?;
        for value in &sql.pos_args {
            positional.push(literal(value)?);
        }
        self.call.parse_sql(&sql.query, named, positional)
    }

    pub(super) fn table_function(
        &mut self,
        function: &proto::UnresolvedTableValuedFunction,
    ) -> Result<Relation> {
        let name = ObjectName::Written(names::parts(&function.function_name, Place::default())?);
        Ok(RelationKind::Function { name, args: self.arguments(&function.arguments)? }.into())
    }

    pub(super) fn project(&mut self, project: &'a proto::Project) -> Result<Relation> {
        let input = project.input.as_deref().map(|input| self.relation(input)).transpose()?;
        Ok(input.unwrap_or_default().select(Select::of(self.exprs(&project.expressions)?)))
    }

    pub(super) fn filter(&mut self, filter: &'a proto::Filter) -> Result<Relation> {
        let input = self.input(&filter.input)?;
        Ok(input.step(Step::Filter(self.operand(&filter.condition)?)))
    }

    pub(super) fn sort(&mut self, sort: &'a proto::Sort) -> Result<Relation> {
        let input = self.input(&sort.input)?;
        Ok(input.step(Step::Sort { keys: self.sort_keys(&sort.order)?, is_global: sort.is_global() }))
    }

    pub(super) fn tail(&mut self, tail: &'a proto::Tail) -> Result<Relation> {
        let input = self.input(&tail.input)?;
        let counted =
            self.call.rows(&input.clone().select(Select::of(vec![Expr::call("count", [Expr::int(1)])])))?;
        let rows = counted.iter().flatten().find_map(Value::as_i64).unwrap_or(0);
        let skipped = i32::try_from((rows - i64::from(tail.limit)).max(0));
        let skipped = skipped.map_err(|_| Error::unsupported("`tail` of more than two billion rows"))?;
        Ok(limit(offset(input, skipped), tail.limit))
    }

    pub(super) fn sample(&mut self, sample: &'a proto::Sample) -> Result<Relation> {
        let mut input = self.input(&sample.input)?;
        if sample.deterministic_order {
            input = input.step(Step::SettleOrder);
        }
        Ok(input.step(Step::Sample {
            low: sample.lower_bound,
            high: sample.upper_bound,
            with_replacement: sample.with_replacement(),
            seed: sample.seed.unwrap_or_else(|| fastrand::i64(..)),
        }))
    }

    pub(super) fn deduplicate(&mut self, deduplicate: &'a proto::Deduplicate) -> Result<Relation> {
        if deduplicate.within_watermark() {
            return Err(Error::unsupported("streaming"));
        }
        let input = self.input(&deduplicate.input)?;
        Ok(match deduplicate.all_columns_as_keys() {
            true => input.select(Select { is_distinct: true, ..Select::of(vec![Expr::star()]) }),
            false => input.reshape(Reshape::Deduplicate(names::identifiers(&deduplicate.column_names))),
        })
    }

    pub(super) fn repartition(&mut self, repartition: &'a proto::Repartition) -> Result<Relation> {
        let by =
            if repartition.shuffle() { RepartitionBy::Hash(Vec::new()) } else { RepartitionBy::Coalescing };
        let count = Some(partition_count(repartition.num_partitions)?);
        Ok(self.input(&repartition.input)?.step(Step::Repartition { by, count }))
    }

    pub(super) fn repartition_by(
        &mut self,
        repartition: &'a proto::RepartitionByExpression,
    ) -> Result<Relation> {
        let input = self.input(&repartition.input)?;
        let order = |key: &'a proto::Expression| match &key.expr_type {
            Some(ExprType::SortOrder(order)) => Some(order),
            _ => None,
        };
        let by = match repartition.partition_exprs.iter().map(order).collect::<Option<Vec<_>>>() {
            Some(orders) if !orders.is_empty() => RepartitionBy::Range(
                orders.into_iter().map(|order| self.sort_key(order)).collect::<Result<_>>()?,
            ),
            _ if let [only] = repartition.partition_exprs.as_slice()
                && let Some(ExprType::DirectShufflePartitionId(id)) = &only.expr_type =>
            {
                RepartitionBy::Id(self.operand(&id.child)?)
            }
            _ => RepartitionBy::Hash(self.exprs(&repartition.partition_exprs)?),
        };
        Ok(input.step(Step::Repartition {
            by,
            count: repartition.num_partitions.map(partition_count).transpose()?,
        }))
    }

    /// A string among a hint's arguments is a name.
    pub(super) fn hint(&mut self, hint: &'a proto::Hint) -> Result<Relation> {
        let input = self.input(&hint.input)?;
        let mut args = self.exprs(&hint.parameters)?;
        for arg in &mut args {
            if let ExprKind::Literal { value: Value::String(name), .. } = arg.kind() {
                *arg = names::column(name)?;
            }
        }
        let hint = Hint { name: Identifier::new(hint.name.as_str()), args };
        Ok(input.select(Select { hints: vec![hint], ..Select::default() }))
    }

    pub(super) fn name_columns(&mut self, names: &'a proto::ToDf) -> Result<Relation> {
        Ok(self.input(&names.input)?.step(Step::NameColumns(names::identifiers(&names.column_names))))
    }

    pub(super) fn with_schema(&mut self, to: &'a proto::ToSchema) -> Result<Relation> {
        let fields = struct_fields(self.call.data_type(required(to.schema.as_ref(), "a schema")?)?)?;
        Ok(self.input(&to.input)?.step(Step::ToSchema(fields)))
    }

    pub(super) fn with_columns(&mut self, with: &'a proto::WithColumns) -> Result<Relation> {
        let input = self.input(&with.input)?;
        let mut assignments = Vec::new();
        for alias in &with.aliases {
            let column = Identifier::new(required(alias.name.first(), "a column's name")?.as_str());
            assignments.push(Assignment { column, value: self.aliased_value(alias)? });
        }
        Ok(input.reshape(Reshape::WithColumns(assignments)))
    }

    pub(super) fn rename_columns(&mut self, with: &'a proto::WithColumnsRenamed) -> Result<Relation> {
        let listed = with.renames.iter().map(|rename| (&rename.col_name, &rename.new_col_name));
        let rename = |input: Relation, (from, to): (&String, &String)| {
            input.reshape(Reshape::Rename {
                from: Identifier::new(from.as_str()),
                to: Identifier::new(to.as_str()),
            })
        };
        Ok(listed.chain(&with.rename_columns_map).fold(self.input(&with.input)?, rename))
    }

    pub(super) fn drop_columns(&mut self, drop: &'a proto::Drop) -> Result<Relation> {
        let mut input = self.input(&drop.input)?;
        if !drop.columns.is_empty() {
            input = input.step(Step::DropColumns(self.exprs(&drop.columns)?));
        }
        Ok(input.reshape(Reshape::Drop(names::identifiers(&drop.column_names))))
    }

    pub(super) fn unpivot(&mut self, unpivot: &'a proto::Unpivot) -> Result<Relation> {
        let input = self.input(&unpivot.input)?;
        Ok(input.step(Step::Unpivot {
            ids: self.exprs(&unpivot.ids)?,
            values: unpivot.values.as_ref().map(|listed| self.exprs(&listed.values)).transpose()?,
            label: Identifier::new(unpivot.variable_column_name.as_str()),
            value: Identifier::new(unpivot.value_column_name.as_str()),
        }))
    }

    pub(super) fn fill_missing(&mut self, fill: &'a proto::NaFill) -> Result<Relation> {
        let input = self.input(&fill.input)?;
        let columns = names::columns(&fill.cols)?;
        if let [value] = fill.values.as_slice() {
            return Ok(input.step(Step::FillMissing { columns, value: literal(value)? }));
        }
        let each = columns
            .into_iter()
            .zip(&fill.values)
            .map(|(old, new)| Ok(Replacement { old, new: literal(new)? }));
        Ok(input.step(Step::FillEach(each.collect::<Result<_>>()?)))
    }

    pub(super) fn drop_missing(&mut self, drop: &'a proto::NaDrop) -> Result<Relation> {
        let min_present = drop.min_non_nulls.map(|least| usize::try_from(least).unwrap_or(0));
        Ok(self
            .input(&drop.input)?
            .step(Step::DropMissing { columns: names::columns(&drop.cols)?, min_present }))
    }

    pub(super) fn replace(&mut self, replace: &'a proto::NaReplace) -> Result<Relation> {
        let mut replacements = Vec::new();
        for pair in &replace.replacements {
            let old = literal(required(pair.old_value.as_ref(), "a value to replace")?)?;
            replacements
                .push(Replacement { old, new: literal(required(pair.new_value.as_ref(), "a new value")?)? });
        }
        Ok(self
            .input(&replace.input)?
            .step(Step::Replace { columns: names::columns(&replace.cols)?, replacements }))
    }
}
