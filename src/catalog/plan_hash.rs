//! Hashes a bound query so that those which `same_plan` finds the same hash alike.

use std::any::Any;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::discriminant;
use std::sync::Arc;

use crate::context::deep;
use crate::formats::FileTable;
use crate::hash::HashMap;
use crate::logical::{Column, Expr, ExprKind, Plan, Query};
use crate::table::{RangeTable, Table};

pub fn query_hash(query: &Query) -> u64 {
    let mut definitions = Definitions::default();
    let plan = definitions.plan(&query.plan);
    hash_of((plan, Vec::from_iter(query.columns.iter().map(|column| definitions.column(column)))))
}

/// For each column so far, the hash of what computes it. Its id and its name play no part.
#[derive(Default)]
struct Definitions(HashMap<Column, u64>);

impl Definitions {
    fn plan(&mut self, plan: &Plan) -> u64 {
        let inputs: Vec<_> = plan.inputs().into_iter().map(|input| deep(|| self.plan(input))).collect();
        // A projection counts only through the columns that it defines.
        if let Plan::Project { outputs, .. } = plan {
            for output in outputs {
                self.0.insert(output.column.clone(), self.expr(&output.expr));
            }
            return inputs[0];
        }
        let details = match plan {
            Plan::Scan(scan) => {
                let table = table_hash(&scan.table);
                self.0.extend(
                    scan.columns.iter().map(|read| (read.column.clone(), hash_of((table, read.index)))),
                );
                table
            }
            Plan::Limit { offset, count, .. } => hash_of((offset, count)),
            Plan::Sort { keys, .. } | Plan::Window { order_by: keys, .. } => {
                hash_of(Vec::from_iter(keys.iter().map(|key| key.direction)))
            }
            Plan::Join(join) => hash_of(discriminant(&join.kind)),
            Plan::Aggregate { aggregates, .. } => {
                hash_of(Vec::from_iter(aggregates.iter().map(|call| &call.function.id)))
            }
            _ => 0,
        };
        let expressions: Vec<_> = plan.expressions().into_iter().map(|expr| self.expr(expr)).collect();
        hash_of((discriminant(plan), inputs, details, expressions))
    }

    fn expr(&self, expr: &Expr) -> u64 {
        let details = match &expr.kind {
            ExprKind::Column(column) => return self.column(column),
            ExprKind::Literal(value) => hash_of(value),
            ExprKind::Compare { op, .. } => hash_of(discriminant(op)),
            ExprKind::Call { function, .. } => hash_of(&function.id),
            _ => 0,
        };
        let operands: Vec<_> =
            expr.children().into_iter().map(|operand| deep(|| self.expr(operand))).collect();
        hash_of((discriminant(&expr.kind), &expr.ty, details, operands))
    }

    fn column(&self, column: &Column) -> u64 {
        self.0.get(column).copied().unwrap_or_else(|| hash_of(&column.ty))
    }
}

/// Each statement opens files and makes ranges anew, so they are known by what they hold.
fn table_hash(table: &Arc<dyn Table>) -> u64 {
    let any: &dyn Any = &**table;
    if let Some(table) = any.downcast_ref::<FileTable>() {
        return hash_of(Vec::from_iter(table.files().iter().map(|file| file.location.uri())));
    }
    match any.downcast_ref::<RangeTable>() {
        Some(range) => hash_of(format!("{range:?}")),
        None => hash_of((table.fields(), table.statistics().rows)),
    }
}

fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
