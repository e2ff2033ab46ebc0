//! Turns a scan's expressions into the request that its table understands.

use std::sync::Arc;

use super::Executor;
use super::flow::Flow;
use super::runtime_filter::RuntimeFilter;
use crate::context::Context;
use crate::error::Result;
use crate::evaluate::Predicate;
use crate::logical::{Column, Expr, ExprKind, Scan};
use crate::physical::{Node, Operator, PhysicalPlan};
use crate::table::{Condition, Morsels, RequestedColumn, ScanFilter, ScanRequest};
use crate::vector::Value;
use crate::vector::order::Comparison;

impl<'a> Executor<'a> {
    pub(super) fn scan(&self, node: &'a Node, scan: &Scan, runtime: &[RuntimeFilter]) -> Result<Flow<'a>> {
        let mut filters = scan_filters(scan)?;
        filters.extend(
            runtime.iter().filter_map(|filter| Some(filter.for_scan(requested(scan, &filter.column)?))),
        );
        let request = ScanRequest {
            columns: node.columns.iter().filter_map(|column| requested(scan, column)).collect(),
            filters,
            wants_only_extremes: node.feeds_only_extremes,
            metrics: node.metrics.scan.clone(),
            context: self.context.clone(),
        };
        let start = || super::flow::timed(node, || scan.table.clone().scan(request));
        let morsels = match &self.bucket {
            Some(bucket) => bucket.scan(node, start)?,
            None => start()?,
        };
        Ok(self.boxed_flow(Some(node), morsels))
    }
}

/// Starts to fetch the first bytes of all remote tables at once, since a join would ask for them one after another.
///
/// They are kept for as long as the result is. A failure is left for the real scan to meet.
pub(super) fn start_early(plan: &PhysicalPlan, context: &Arc<Context>) -> Vec<Box<dyn Morsels>> {
    let scans = plan.root.nodes().into_iter().filter_map(|node| match &node.operator {
        Operator::Scan(scan) if scan.table.is_slow_to_start() => Some((node, scan)),
        _ => None,
    });
    let scans: Vec<_> = scans.collect();
    if scans.len() < 2 {
        return Vec::new();
    }
    let share = context.traffic().room / 2 / scans.len();
    let start = |(node, scan): (&Node, &Scan)| {
        let request = ScanRequest {
            columns: node.columns.iter().filter_map(|column| requested(scan, column)).collect(),
            filters: scan_filters(scan).ok()?,
            wants_only_extremes: node.feeds_only_extremes,
            metrics: Arc::default(),
            context: context.clone(),
        };
        scan.table.clone().scan(request).ok().inspect(|morsels| morsels.prefetch(share))
    };
    scans.into_iter().filter_map(|(node, scan)| start((node, scan))).collect()
}

/// The filters that a scan hands to its table.
pub fn scan_filters(scan: &Scan) -> Result<Vec<ScanFilter>> {
    let filter = |expr: &Expr| {
        let layout: Vec<Column> = expr.columns().into_iter().collect();
        let predicate = Predicate::new(expr, &layout)?;
        Ok(ScanFilter {
            columns: layout.iter().filter_map(|column| requested(scan, column)).collect(),
            test: Arc::new(move |batch| predicate.test(batch, 0)),
            condition: condition(scan, expr).unwrap_or(Condition::Unknown),
            can_fail: expr.can_fail(),
            optional: false,
        })
    };
    scan.filters.iter().map(filter).collect()
}

fn requested(scan: &Scan, column: &Column) -> Option<RequestedColumn> {
    let scanned = scan.columns.iter().find(|scanned| scanned.column == *column)?;
    Some(RequestedColumn { index: scanned.index, usage: scanned.usage.clone() })
}

/// What statistics can check of `expr`.
fn condition(scan: &Scan, expr: &Expr) -> Option<Condition> {
    let index = |expr: &Expr| Some(requested(scan, expr.as_column()?)?.index);
    let value = |expr: &Expr| expr.as_literal().filter(|value| !value.is_null()).cloned();
    let each = |parts: &[Expr]| {
        parts.iter().map(|part| condition(scan, part).unwrap_or(Condition::Unknown)).collect()
    };
    let equals = |column, value| Condition::Compare { column, op: Comparison::Eq, value };
    Some(match &expr.kind {
        ExprKind::Column(_) => equals(index(expr)?, Value::Boolean(true)),
        ExprKind::Compare { op, left, right } => {
            Condition::Compare { column: index(left)?, op: *op, value: value(right)? }
        }
        ExprKind::Same { left, right } => equals(index(left)?, value(right)?),
        ExprKind::InList { value: tested, list } => {
            Condition::In { column: index(tested)?, values: list.iter().map(value).collect::<Option<_>>()? }
        }
        ExprKind::And(parts) => Condition::And(each(parts)),
        ExprKind::Or(parts) => Condition::Or(each(parts)),
        ExprKind::IsNull(input) => Condition::IsNull { column: index(input)? },
        ExprKind::Not(input) => match &input.kind {
            ExprKind::IsNull(input) => Condition::IsNotNull { column: index(input)? },
            _ => equals(index(input)?, Value::Boolean(false)),
        },
        ExprKind::Call { function, args, .. } => {
            let [text, pattern] = &args[..] else { return None };
            let pattern = pattern.as_literal()?.as_str()?;
            let prefix = function.properties.required_prefix?(pattern);
            Condition::StartsWith { column: index(text)?, prefix: prefix.into() }
        }
        _ => return None,
    })
}
