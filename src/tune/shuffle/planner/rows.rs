//! The rows between two steps, as they would lie on a cluster.

use std::sync::Arc;

use super::Builtins;
use crate::logical::{Column, ColumnSet, Expr, Named, Plan};
use crate::tune::shuffle::exchange::{Bucketing, Key, Sent};
use crate::tune::shuffle::layout::Layout;

#[derive(Clone)]
pub struct Distributed {
    pub plan: Plan,
    /// A column that was added to `plan`: an INT that tells which task has a row. `None` if one task has all.
    pub task: Option<Column>,
    pub layout: Layout,
    /// The tables that the rows come from.
    pub tables: Vec<Arc<str>>,
    /// The stored table whose tasks still have the rows.
    pub source: Option<Source>,
    /// The repartition that put the rows where they are.
    pub repartition: Option<Repartitioned>,
}

#[derive(Clone)]
pub struct Source {
    pub table: Arc<str>,
    /// The columns that still hold one of the table's, each with its name there.
    pub columns: Vec<(Column, Arc<str>)>,
}

#[derive(Clone, Copy)]
pub struct Repartitioned {
    /// The position of its exchange.
    pub exchange: usize,
    /// Whether Spark's plan has no step after that yet.
    pub is_last_step: bool,
}

impl Distributed {
    /// Rows that one task has.
    pub fn new(plan: Plan, layout: Layout) -> Self {
        Self { plan, task: None, layout, tables: Vec::new(), source: None, repartition: None }
    }

    pub fn task(&self) -> Expr {
        self.task.as_ref().map_or_else(|| Builtins::int(0), Column::expr)
    }

    pub fn set_task(&mut self, task: Expr) {
        self.task = None;
        if task.as_literal().is_none() {
            let task = Named::new("task", task);
            self.task = Some(task.column.clone());
            self.plan = self.plan.take().extend(vec![task]);
        }
    }

    /// Puts a step on top that leaves each row in its task, and the task's column in the row.
    pub fn then(mut self, step: impl FnOnce(Box<Plan>) -> Plan) -> Self {
        self.plan = step(Box::new(self.plan));
        self.repartition.iter_mut().for_each(|repartition| repartition.is_last_step = false);
        self
    }

    pub fn project(mut self, mut outputs: Vec<Named>) -> Self {
        // Spark drops columns before a repartition, and has no step for that after it.
        let is_idle =
            |output: &Named| output.expr.as_column().is_some_and(|column| column.name == output.column.name);
        self.repartition
            .iter_mut()
            .for_each(|repartition| repartition.is_last_step &= outputs.iter().all(is_idle));
        self.rename(&outputs);
        outputs.extend(self.task.iter().map(Named::keep));
        Self { plan: self.plan.project(outputs), ..self }
    }

    /// Restates what is known of the rows for a step that emits `outputs`.
    pub fn rename(&mut self, outputs: &[Named]) {
        self.layout = std::mem::replace(&mut self.layout, Layout::Unknown).projected(outputs);
        if let Some(source) = &mut self.source {
            let renamed = |output: &Named| Some((output.column.clone(), source.name_of(&output.expr)?));
            source.columns = outputs.iter().filter_map(renamed).collect();
        }
    }

    pub fn add_tables(&mut self, tables: Vec<Arc<str>>) {
        for table in tables {
            if !self.tables.contains(&table) {
                self.tables.push(table);
            }
        }
    }

    pub fn payload(&self, wanted: &ColumnSet) -> Vec<Sent> {
        self.plan
            .columns()
            .iter()
            .filter(|column| wanted.contains(column))
            .map(|column| column.expr().into())
            .collect()
    }
}

impl Source {
    fn name_of(&self, expr: &Expr) -> Option<Arc<str>> {
        Some(self.columns.iter().find(|(column, _)| Some(column) == expr.as_column())?.1.clone())
    }

    /// The buckets that would bring rows together by `keys`. A join needs them on `all` of its keys.
    pub fn buckets_for(&self, keys: &[Key], all: bool) -> Option<Bucketing> {
        let columns: Vec<_> = keys.iter().filter_map(|key| self.name_of(&key.expr)).collect();
        let suffice = if all { columns.len() == keys.len() } else { !columns.is_empty() };
        suffice.then(|| Bucketing { table: self.table.clone(), columns })
    }
}
