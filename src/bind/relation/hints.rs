//! Hints that ask for a join algorithm. A hint that cannot apply gets a warning, never an error.

use sqlparser::ast::{self, Ident};

use super::Relation;
use crate::bind::Binder;
use crate::bind::scope::dotted;
use crate::bind::select::PARTITIONING_HINTS;
use crate::error::Result;
use crate::logical::{JoinStrategy, Plan};
use crate::syntax::query::{Hint, parse_hints, parse_name_text};

/// A table that a hint names, while the FROM clause that should hold it is bound.
pub struct JoinHint {
    hint: String,
    strategy: JoinStrategy,
    table: Vec<Ident>,
    is_used: bool,
}

fn strategy(hint: &Hint) -> Option<JoinStrategy> {
    match hint.name.value.to_uppercase().as_str() {
        "BROADCAST" | "BROADCASTJOIN" | "MAPJOIN" => Some(JoinStrategy::Broadcast),
        "MERGE" | "SHUFFLE_MERGE" | "MERGEJOIN" => Some(JoinStrategy::Merge),
        "SHUFFLE_HASH" => Some(JoinStrategy::ShuffleHash),
        "SHUFFLE_REPLICATE_NL" => Some(JoinStrategy::NestedLoop),
        _ => None,
    }
}

fn table_name(arg: &ast::Expr) -> Vec<Ident> {
    let parsed = match arg {
        ast::Expr::Identifier(name) => Some(vec![name.clone()]),
        ast::Expr::CompoundIdentifier(name) => Some(name.clone()),
        ast::Expr::Value(text) => text.clone().into_string().and_then(|text| parse_name_text(&text).ok()),
        _ => None,
    };
    parsed.unwrap_or_else(|| vec![Ident::new(arg.to_string())])
}

impl Relation {
    fn with_hint(self, strategy: JoinStrategy) -> Self {
        Self { plan: Plan::Hint { input: Box::new(self.plan), strategy }, ..self }
    }

    /// A join hint that names no table is about the result of its own SELECT.
    pub(super) fn hinted_as_a_whole(self, hints: &[Hint]) -> Self {
        hints
            .iter()
            .filter(|hint| hint.args.is_empty())
            .filter_map(strategy)
            .take(1)
            .fold(self, Self::with_hint)
    }
}

impl Binder<'_> {
    pub(super) fn hints(&self, select: &ast::Select) -> Result<Vec<Hint>> {
        let mut hints = Vec::new();
        for comment in &select.optimizer_hints {
            hints.extend(
                parse_hints(&comment.text)
                    .map_err(|error| error.with_span(self.span(select.select_token.0.span)))?,
            );
        }
        for hint in hints.iter().filter(|hint| strategy(hint).is_none()) {
            let name = hint.name.value.to_uppercase();
            if !PARTITIONING_HINTS.contains(&name.as_str()) {
                self.environment.context.warn(format!("there is no hint named {name}, so it is ignored"));
            }
        }
        Ok(hints)
    }

    /// Starts looking for the tables that `hints` name. Returns how many were looked for before.
    pub(super) fn expect_hinted_tables(&mut self, hints: &[Hint]) -> usize {
        let enclosing = self.join_hints.len();
        for (hint, strategy) in hints.iter().filter_map(|hint| Some((hint, strategy(hint)?))) {
            let wanted = |arg| JoinHint {
                hint: hint.name.value.to_uppercase(),
                strategy,
                table: table_name(arg),
                is_used: false,
            };
            self.join_hints.extend(hint.args.iter().map(wanted));
        }
        enclosing
    }

    pub(super) fn warn_of_unused_hints(&mut self, enclosing: usize) {
        for JoinHint { hint, table, .. } in self.join_hints.drain(enclosing..).filter(|hint| !hint.is_used) {
            let table = dotted(&table);
            self.environment
                .context
                .warn(format!("the hint {hint}({table}) is ignored: FROM has nothing named `{table}`"));
        }
    }

    /// `relation` with the strongest of the hints that name it.
    pub(super) fn hinted(&mut self, relation: Relation) -> Relation {
        let names_it = |hint: &&mut JoinHint| {
            !matches!(relation.plan, Plan::Hint { .. })
                && relation.scope.visible().all(|attribute| attribute.qualifier.ends_with(&hint.table))
        };
        let strategies = self.join_hints.iter_mut().filter(names_it).map(|hint| {
            hint.is_used = true;
            hint.strategy
        });
        strategies.min().into_iter().fold(relation, Relation::with_hint)
    }
}
