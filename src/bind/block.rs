//! What one SELECT gathers while its expressions are bound.
//!
//! An aggregate, a window function, a generator or an alias stands in an expression as a column.
//! The block remembers how each such column is made, and the plan is built from that afterwards.

use std::sync::Arc;

use super::scope::{Scope, listed};
use crate::error::{Class, Error, Span};
use crate::functions::{self, Bound};
use crate::hash::{HashMap, HashSet};
use crate::logical::*;
use crate::tree;

/// The part of a query being bound. It decides which names come first and which calls are allowed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Clause {
    /// No row is in reach: VALUES, a table function's arguments, a variable's value.
    Constant,
    /// The parameters of a SQL function, around its body.
    Parameters,
    /// The left side of a lateral join or view, around the right side.
    Lateral,
    On,
    Where,
    GroupBy,
    Select,
    Having,
    Qualify,
    OrderBy,
}

impl Clause {
    pub fn follows_grouping(self) -> bool {
        matches!(self, Self::Select | Self::Having | Self::Qualify | Self::OrderBy)
    }
}

pub struct Block {
    pub input: Scope,
    /// What yields the input, for a column that it has to be asked for.
    pub plan: Plan,
    pub clause: Clause,
    /// In a join's condition, how many of the input's attributes are the left side's.
    pub left_width: Option<usize>,
    /// The select list so far.
    pub outputs: Scope,
    /// Those of the outputs that were named with AS, which later items may use.
    pub aliases: Scope,
    /// The parameters of the lambdas around the place being bound.
    pub lambdas: Vec<Column>,
    /// Set inside an aggregate, where a column of the input hides an alias of the same name.
    pub prefers_input: bool,
    pub named_windows: Vec<tree::WindowDefinition>,
    /// The GROUP BY keys, once they are bound, and how they were written.
    pub keys: Vec<Expr>,
    pub written_keys: Vec<tree::Expr>,
    pub aggregates: Vec<AggregateCall>,
    pub groupings: Vec<GroupingCall>,
    pub steps: Steps,
    /// In a query with GROUP BY, the subqueries so far. Those written alike must be equal to match a key.
    pub subqueries: Option<Vec<(tree::Relation, Query)>>,
    /// Stands for `input_file_name()`.
    pub file_name: Option<Column>,
    pub time_window: Option<TimeWindow>,
    /// The names of the input columns that subqueries have read.
    pub correlated: Vec<Arc<str>>,
    /// Where each input column was last named outside an aggregate.
    pub places: HashMap<ColumnId, Span>,
    aggregate_columns: HashMap<AggregateKey, Column>,
    per_group: HashSet<ColumnId>,
}

type AggregateKey = (Arc<Bound<functions::Aggregate>>, Vec<Expr>, Option<Expr>);

/// The one `window(…)` or `session_window(…)` of a query.
pub struct TimeWindow {
    pub written: tree::Call,
    pub column: Column,
    /// If rows are grouped by sessions: the session of each row by itself, from which `column` is still to be made.
    pub unmerged: Option<Column>,
}

/// `grouping(key)`, or `grouping_id(keys)`.
pub struct GroupingCall {
    pub column: Column,
    pub is_id: bool,
    pub args: Vec<Expr>,
    pub span: Option<Span>,
}

/// A computation that adds columns to the rows that are left after grouping.
#[derive(Clone)]
pub enum Step {
    Value(Named),
    Window(Box<Window>),
    Generate(GeneratorCall),
}

#[derive(Clone)]
pub struct Window {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortKey>,
    pub call: WindowCall,
}

/// The steps that are not in the plan yet. Each reads only the input and earlier steps.
#[derive(Default)]
pub struct Steps {
    pending: Vec<Option<Step>>,
    makers: HashMap<ColumnId, usize>,
}

impl Block {
    pub fn new(input: Scope, clause: Clause) -> Self {
        Self {
            input,
            plan: Plan::one_row(),
            clause,
            left_width: None,
            outputs: Scope::default(),
            aliases: Scope::default(),
            lambdas: Vec::new(),
            prefers_input: false,
            named_windows: Vec::new(),
            keys: Vec::new(),
            written_keys: Vec::new(),
            aggregates: Vec::new(),
            groupings: Vec::new(),
            steps: Steps::default(),
            subqueries: None,
            file_name: None,
            time_window: None,
            correlated: Vec::new(),
            places: HashMap::default(),
            aggregate_columns: HashMap::default(),
            per_group: HashSet::default(),
        }
    }

    /// The column for an aggregate. Equal calls share one.
    pub fn add_aggregate(&mut self, call: AggregateCall) -> Column {
        let key = (call.function.clone(), call.args.clone(), call.filter.clone());
        let column = self.aggregate_columns.entry(key).or_insert_with(|| {
            let column = call.column.clone();
            self.per_group.insert(column.id);
            self.aggregates.push(call);
            column
        });
        column.clone()
    }

    pub fn add_grouping(&mut self, call: GroupingCall) {
        self.per_group.insert(call.column.id);
        self.groupings.push(call);
    }

    pub fn has_aggregates(&self) -> bool {
        !self.per_group.is_empty()
    }

    /// Whether `column` is of this block's input or aggregates, and not of an enclosing query.
    pub fn is_own(&self, column: &Column) -> bool {
        self.per_group.contains(&column.id) || self.input.contains(column)
    }

    /// The error for a column that is named after `operation` has done away with it.
    pub fn out_of_reach(&self, column: &Column, operation: &str) -> Error {
        let outputs = listed(self.outputs.visible().map(|output| output.column.name.to_string()), "and");
        let message =
            format!("`{}` is out of reach after {operation}; the select list has {outputs}", column.name);
        let error = Error::new(Class::UNRESOLVED_COLUMN, message).with_subclass("WITH_SUGGESTION");
        error.with_span(self.places.get(&column.id).copied())
    }

    /// Whether `expr` uses an aggregate of this block, itself or through aliases and windows.
    pub fn is_aggregated(&self, expr: &Expr) -> bool {
        !self.per_group.is_empty()
            && self.steps.reaches(expr, &|column, _| self.per_group.contains(&column.id))
    }
}

impl Step {
    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Value(named) => vec![&mut named.expr],
            Self::Generate(call) => call.args.iter_mut().collect(),
            Self::Window(window) => {
                let Window { partition_by, order_by, call } = &mut **window;
                let edges =
                    [&mut call.frame.start, &mut call.frame.end].into_iter().flat_map(|edge| match edge {
                        FrameEdge::Value { key, bound } => vec![&mut **key, &mut **bound],
                        _ => Vec::new(),
                    });
                let keys = partition_by.iter_mut().chain(order_by.iter_mut().map(|key| &mut key.expr));
                keys.chain(&mut call.args).chain(&mut call.filter).chain(edges).collect()
            }
        }
    }

    /// The columns that it reads. The keys of a frame are among those of the window.
    pub fn inputs(&self) -> ColumnSet {
        let mut columns = ColumnSet::new();
        let mut read = |expr: &Expr| expr.collect_columns(&mut columns);
        match self {
            Self::Value(named) => read(&named.expr),
            Self::Generate(call) => call.args.iter().for_each(read),
            Self::Window(window) => {
                let Window { partition_by, order_by, call } = &**window;
                let keys = partition_by.iter().chain(order_by.iter().map(|key| &key.expr));
                keys.chain(&call.args).chain(&call.filter).for_each(read);
            }
        }
        columns
    }

    pub fn is_window(&self) -> bool {
        matches!(self, Self::Window(_))
    }
}

impl Steps {
    pub fn add(&mut self, step: Step) {
        let made = match &step {
            Step::Value(named) if named.is_kept() => &[][..],
            Step::Value(Named { column, .. }) => std::slice::from_ref(column),
            Step::Window(window) => std::slice::from_ref(&window.call.column),
            Step::Generate(call) => &call.columns,
        };
        self.makers.extend(made.iter().map(|column| (column.id, self.pending.len())));
        self.pending.push(Some(step));
    }

    pub fn iter(&self) -> impl Iterator<Item = &Step> {
        self.pending.iter().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Step> {
        self.pending.iter_mut().flatten()
    }

    fn maker(&self, column: &Column) -> Option<&Step> {
        self.pending[*self.makers.get(&column.id)?].as_ref()
    }

    /// Whether `expr` reads, directly or through steps, a column that passes `test` with its maker.
    pub fn reaches(&self, expr: &Expr, test: &dyn Fn(&Column, Option<&Step>) -> bool) -> bool {
        let mut seen = expr.columns();
        let mut queue: Vec<Column> = seen.iter().cloned().collect();
        while let Some(column) = queue.pop() {
            let maker = self.maker(&column);
            if test(&column, maker) {
                return true;
            }
            queue.extend(maker.into_iter().flat_map(Step::inputs).filter(|input| seen.insert(input.clone())));
        }
        false
    }

    pub fn has_window(&self, expr: &Expr) -> bool {
        !self.makers.is_empty() && self.reaches(expr, &|_, maker| maker.is_some_and(Step::is_window))
    }

    /// Whether `expr` reads something that only exists after grouping.
    pub fn is_read_by(&self, expr: &Expr) -> bool {
        !self.makers.is_empty() && self.reaches(expr, &|_, maker| maker.is_some())
    }

    /// Puts the expression of each select item in place of its column. Aliases within those stay.
    pub fn inline(&self, expr: &mut Expr) {
        expr.substitute(&|column| match self.maker(column) {
            Some(Step::Value(named)) => Some(named.expr.clone()),
            _ => None,
        });
    }

    /// Adds to `plan` the steps that `expr` needs.
    pub fn supply(&mut self, plan: Plan, expr: &Expr) -> Plan {
        let wanted: HashSet<_> =
            expr.columns().iter().filter_map(|column| self.makers.get(&column.id).copied()).collect();
        self.build(plan, &|index, _| wanted.contains(&index))
    }

    /// Adds to `plan` the chosen steps and those that they need, in as few layers as possible.
    pub fn build(&mut self, mut plan: Plan, is_chosen: &dyn Fn(usize, &Step) -> bool) -> Plan {
        let mut needs: Vec<Option<Vec<usize>>> = vec![None; self.pending.len()];
        let mut is_needed = vec![false; self.pending.len()];
        for (index, step) in self.pending.iter().enumerate().rev() {
            if let Some(step) = step.as_ref().filter(|step| is_needed[index] || is_chosen(index, step)) {
                let earlier: Vec<usize> =
                    step.inputs().iter().filter_map(|column| self.makers.get(&column.id).copied()).collect();
                earlier.iter().for_each(|&earlier| is_needed[earlier] = true);
                needs[index] = Some(earlier);
            }
        }
        let mut layers: Vec<Vec<Step>> = Vec::new();
        let mut layers_below = vec![0; self.pending.len()];
        for (index, earlier) in needs.into_iter().enumerate() {
            let Some(earlier) = earlier else { continue };
            let layer = earlier.iter().map(|&earlier| layers_below[earlier]).max().unwrap_or(0);
            layers_below[index] = layer + 1;
            layers.resize_with(layers.len().max(layer + 1), Vec::new);
            layers[layer].extend(self.pending[index].take());
        }
        for layer in layers {
            plan = add_layer(plan, layer);
        }
        plan
    }
}

/// Adds steps that do not read one another. Calls over the same window share a node.
fn add_layer(mut plan: Plan, steps: Vec<Step>) -> Plan {
    let (mut values, mut generators) = (Vec::new(), Vec::new());
    let mut windows: Vec<(Vec<Expr>, Vec<SortKey>, Vec<WindowCall>)> = Vec::new();
    for step in steps {
        match step {
            Step::Value(named) if named.is_kept() => {}
            Step::Value(named) => values.push(named),
            Step::Generate(call) => generators.push(call),
            Step::Window(window) => {
                let Window { partition_by, order_by, call } = *window;
                match windows
                    .iter_mut()
                    .find(|(partition, order, _)| *partition == partition_by && *order == order_by)
                {
                    Some((.., calls)) => calls.push(call),
                    None => windows.push((partition_by, order_by, vec![call])),
                }
            }
        }
    }
    for (partition_by, order_by, calls) in windows {
        plan = Plan::Window { input: Box::new(plan), partition_by, order_by, calls };
    }
    for call in generators {
        plan = Plan::Generate { input: Box::new(plan), call };
    }
    plan.extend(values)
}
