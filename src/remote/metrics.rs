//! What Spark measured of each operator of a query, and `EXPLAIN ANALYZE`'s picture of it.

use crate::context::deep;
use crate::protocol::execute_plan_response::metrics::{MetricObject, MetricValue};
use crate::tune::{Outline, units};

/// Operators that only mark the borders of stages and of generated code.
const MARKERS: [&str; 2] = ["InputAdapter", "QueryStage"];

/// The operators, each before its inputs.
#[derive(Default)]
pub struct Metrics(pub(super) Vec<MetricObject>);

impl Metrics {
    /// The size of the files that the scans opened.
    pub fn bytes_read(&self) -> u64 {
        let sizes = self.0.iter().filter_map(|operator| operator.execution_metrics.get("filesSize"));
        sizes.map(|size| size.value.max(0) as u64).sum()
    }

    /// The plan as it ran, with each operator's metrics beneath its name.
    pub fn tree(&self) -> String {
        let mut operators = self.0.iter().peekable();
        let roots = std::iter::from_fn(|| outline(&mut operators));
        roots.map(|root| root.tree(&|operator| operator.name.clone())).collect()
    }
}

type Operators<'a> = std::iter::Peekable<std::slice::Iter<'a, MetricObject>>;

/// Takes the next operator and all that lies beneath it. Ids alone would not do, as stages reuse them.
fn outline(operators: &mut Operators) -> Option<Outline> {
    let operator = operators.next()?;
    let mut inputs = Vec::new();
    while operators.peek().is_some_and(|next| next.parent == operator.plan_id) {
        inputs.extend(deep(|| outline(operators)));
    }
    if inputs.len() == 1 && MARKERS.iter().any(|marker| operator.name.ends_with(marker)) {
        return inputs.pop();
    }
    let shown =
        operator.execution_metrics.iter().filter(|(key, metric)| metric.value > 0 || *key == "numOutputRows");
    let measured: Vec<_> =
        shown.map(|(_, metric)| format!("{}: {}", metric.name, quantity(metric))).collect();
    let mut lines = vec![operator.name.trim().to_owned()];
    lines.extend(measured.chunks(3).map(|line| line.join(", ")));
    Some(Outline { inputs, ..Outline::new(lines.join("\n")) })
}

fn quantity(metric: &MetricValue) -> String {
    let value = metric.value.max(0) as u64;
    match metric.metric_type.as_str() {
        "size" => units::bytes(value),
        "timing" => units::milliseconds(value as f64),
        "nsTiming" => units::milliseconds(value as f64 / 1e6),
        // Spark keeps these in tenths.
        "average" => format!("{:.1}", value as f64 / 10.0),
        _ => units::count(value),
    }
}
