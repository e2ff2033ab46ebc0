//! Functions in FROM, and LATERAL VIEW.

use std::sync::Arc;

use super::Relation;
use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::expr::{Target, Term, wrong_count};
use crate::bind::scope::{Attribute, Qualifier};
use crate::catalog::Routine;
use crate::error::{Class, Error, Result, Span};
use crate::evaluate;
use crate::functions::{Body, Function, TableFunction, lookup_table_function};
use crate::logical::Plan;
use crate::name::Name;
use crate::table::RangeTable;
use crate::tree::{self, LateralView, ObjectName, dotted};
use crate::types::{Type, coerce};

impl Binder<'_> {
    /// `aliases` is how many names the columns are given, if any.
    pub(super) fn table_function(
        &mut self,
        name: &ObjectName,
        args: &[tree::Argument],
        aliases: usize,
    ) -> Result<Relation> {
        let written = self.object_name(name)?;
        let name = Name::from(dotted(&written)).folded().into_owned();
        let span = self.span_of(&written);
        let rows = match self.target(&written) {
            _ if let Some(TableFunction::Range) = lookup_table_function(&name) => {
                Some(self.range(args, span)?)
            }
            Ok((name, Target::Builtin(function @ Function { body: Body::Generator(_), .. }))) => {
                let call = self.without_input(|binder| binder.generator(function, &name, args, span))?;
                let scope = call.columns.iter().cloned().collect();
                Some(Relation { plan: Plan::Generate { input: Box::new(Plan::one_row()), call }, scope })
            }
            Ok((name, Target::Routine(Routine::Sql(function)))) => self
                .table_routine(&name, &function, args, span)?
                .map(|rows| rows.qualified(Qualifier::new([name]))),
            Ok((name, Target::Routine(Routine::Python(function)))) => {
                let rows = self.python_table(&function, args).map_err(|error| error.with_span(span))?;
                Some(rows.qualified(Qualifier::new([name])))
            }
            Ok(_) => None,
            Err(error) if error.is(Class::UNRESOLVED_ROUTINE) => {
                let message = format!("there is no table function named `{name}`");
                let unknown =
                    || Error::new(Class::UNRESOLVABLE_TABLE_VALUED_FUNCTION, message).with_span(span);
                // These come last, so that a function of the user's may have such a name.
                Some(self.inspection(&name, args, span)?.ok_or_else(unknown)?)
            }
            Err(error) => return Err(error),
        };
        let error = |class, problem: String| Error::new(class, format!("`{name}` {problem}")).with_span(span);
        let rows =
            rows.ok_or_else(|| error(Class::NOT_A_TABLE_FUNCTION, "gives a value, not a table".to_owned()))?;
        match (aliases, rows.scope.visible().count()) {
            (names, columns) if names > 0 && names != columns => Err(error(
                Class::NUM_TABLE_VALUE_ALIASES_MISMATCH,
                format!("makes {columns} columns, not {names}"),
            )),
            _ => Ok(rows),
        }
    }

    /// `range(end)` or `range(start, end[, step[, partitions]])`.
    fn range(&mut self, args: &[tree::Argument], span: Option<Span>) -> Result<Relation> {
        let args = self.without_input(|binder| binder.plain_arguments("range", &[], args))?;
        let numbers = args.into_iter().map(|arg| self.range_argument(arg)).collect::<Result<Vec<_>>>()?;
        let (start, end, step) = match *numbers.as_slice() {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [start, end, step] | [start, end, step, _] => (start, end, step),
            _ => return Err(wrong_count("range", numbers.len(), span)),
        };
        if step == 0 || numbers.get(3).is_some_and(|partitions| *partitions < 1) {
            let message = "`range` needs a step other than 0, and at least one partition";
            return Err(Error::new(Class::FAILED_FUNCTION_CALL, message).with_span(span));
        }
        let mut table = RangeTable::new(start, end, step);
        if let Some(partitions) = numbers.get(3) {
            table = table.with_partitions(partitions.unsigned_abs());
        }
        Ok(self.scan("range", Arc::new(table)))
    }

    fn range_argument(&self, arg: Term) -> Result<i64> {
        if !arg.expr.is_constant() {
            return Err(arg.error(Class::NON_FOLDABLE_ARGUMENT, "`range` needs constants"));
        }
        let not_a_number = || {
            arg.error(
                Class::UNEXPECTED_INPUT_TYPE,
                format!("`range` needs whole numbers, not `{}`", arg.text),
            )
        };
        if !coerce::casts_implicitly(arg.ty(), &Type::BigInt, self.semantics.ansi) {
            return Err(not_a_number());
        }
        evaluate::constant(&self.coerced(arg.expr.clone(), &Type::BigInt, arg.span))?
            .as_i64()
            .ok_or_else(not_a_number)
    }

    pub(super) fn lateral_view(&mut self, input: &tree::Relation, view: &LateralView) -> Result<Relation> {
        let mut input = self.relation(input)?;
        let written = &view.generator;
        let Some(mut call) =
            self.over(&mut input, Clause::Lateral, |binder| binder.generator_call(written))?.0
        else {
            let name = self.object_name(&written.name)?;
            let message =
                format!("LATERAL VIEW needs a generator such as `explode`, not `{}`", self.target(&name)?.0);
            return Err(Error::new(Class::UNSUPPORTED_GENERATOR, message)
                .with_subclass("NOT_GENERATOR")
                .with_span(self.span_of(&name)));
        };
        self.name_generated(&mut call, &view.alias.columns)?;
        if view.is_outer {
            call.make_outer();
        }
        let qualifier = Qualifier::new([view.alias.name.name.clone()]);
        call.columns
            .iter()
            .for_each(|column| input.scope.push(Attribute::new(column.clone(), qualifier.clone())));
        Ok(Relation { plan: Plan::Generate { input: Box::new(input.plan), call }, scope: input.scope })
    }
}
