//! Hints that ask for a join algorithm. A hint that cannot apply gets a warning, never an error.

use super::Relation;
use crate::bind::Binder;
use crate::bind::select::PARTITIONING_HINTS;
use crate::logical::{JoinStrategy, Plan};
use crate::syntax::parse_name_parts;
use crate::tree::{self, ExprKind, Hint, Identifier, dotted};
use crate::vector::Value;

/// A table that a hint names, while the FROM clause that should hold it is bound.
pub struct JoinHint {
    hint: String,
    strategy: JoinStrategy,
    table: Vec<Identifier>,
    is_used: bool,
}

fn strategy(hint: &Hint) -> Option<JoinStrategy> {
    match hint.name.name.to_uppercase().as_str() {
        "BROADCAST" | "BROADCASTJOIN" | "MAPJOIN" => Some(JoinStrategy::Broadcast),
        "MERGE" | "SHUFFLE_MERGE" | "MERGEJOIN" => Some(JoinStrategy::Merge),
        "SHUFFLE_HASH" => Some(JoinStrategy::ShuffleHash),
        "SHUFFLE_REPLICATE_NL" => Some(JoinStrategy::NestedLoop),
        _ => None,
    }
}

/// The table that an argument names, bare or in a string.
fn table_name(arg: &tree::Expr) -> Option<Vec<Identifier>> {
    match arg.kind() {
        ExprKind::Column(name) => Some(name.clone()),
        ExprKind::Literal { value: Value::String(text), .. } => {
            Some(parse_name_parts(text).unwrap_or_else(|_| vec![Identifier::new(text.clone())]))
        }
        _ => None,
    }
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
    /// Starts looking for the tables that `hints` name. Returns how many were looked for before.
    pub(super) fn expect_hinted_tables(&mut self, hints: &[Hint]) -> usize {
        let context = self.environment.context;
        let enclosing = self.join_hints.len();
        for hint in hints {
            let name = hint.name.name.to_uppercase();
            let Some(strategy) = strategy(hint) else {
                if !PARTITIONING_HINTS.contains(&name.as_str()) {
                    context.warn(format!("there is no hint named {name}, so it is ignored"));
                }
                continue;
            };
            for table in hint.args.iter().map(table_name) {
                match table {
                    Some(table) => {
                        self.join_hints.push(JoinHint {
                            hint: name.clone(),
                            strategy,
                            table,
                            is_used: false,
                        });
                    }
                    None => {
                        context.warn(format!("the hint {name} takes names of tables, and ignores the rest"))
                    }
                }
            }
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
