//! Says in plain words what a profile shows.

use super::profile::Profile;
use super::units::{bytes, count, counted, milliseconds};
use super::usage::tested;
use super::wrapped::wrapped_columns;
use super::write_meter::{COMMIT, REWRITE_FILES};
use crate::logical::Expr;
use crate::physical::{Node, Operator};

/// An estimate is far off at this factor, and a join multiplies rows at this one.
const FAR_OFF: f64 = 10.0;
const MULTIPLIES: u64 = 2;
/// Nothing that happens to fewer rows than this is worth a word.
const FEW_ROWS: u64 = 1000;
/// Python dominates at this share of the work.
const MOSTLY_PYTHON: f64 = 0.5;
const MANY_FILES: u64 = 32;
const TINY_FILE_BYTES: u64 = 1 << 20;

pub fn findings(profile: &Profile, root: &Node) -> Vec<String> {
    let (nodes, outlines) = (root.nodes(), profile.plan.operators());
    let reader = Reader {
        profile,
        names: outlines.iter().map(|node| format!("{} ({})", node.name, node.number)).collect(),
    };
    let mut findings = Vec::new();
    findings.extend(reader.costliest(&nodes));
    findings.extend(reader.python(&nodes));
    findings.extend(reader.worst_estimate(root));
    for node in nodes {
        findings.extend(reader.join(node));
        findings.extend(reader.wrapped_filters(node));
        findings.extend(reader.late_filter(node));
        findings.extend(reader.tiny_files(node));
        findings.extend(reader.spill(node));
    }
    findings.extend(reader.tiny_output());
    findings
}

/// What the time of a write's own step goes to.
fn write_advice(step: &str) -> &'static str {
    if step.starts_with(COMMIT) {
        " It makes the new files durable and puts them in place, which takes longer the more there are."
    } else if step.starts_with(REWRITE_FILES) {
        " Every file with a changed row is copied whole; OPTIMIZE … ZORDER BY the key gathers such rows in fewer files."
    } else {
        " It encodes and compresses the rows, and sorts them out to the files of their partitions and buckets."
    }
}

struct Reader<'a> {
    profile: &'a Profile,
    names: Vec<String>,
}

impl Reader<'_> {
    fn name(&self, node: &Node) -> &str {
        &self.names[node.number - 1]
    }

    fn rows(&self, node: &Node) -> u64 {
        self.profile.operator(node.number).rows
    }

    fn costliest(&self, nodes: &[&Node]) -> Option<String> {
        let measured = self.profile.operators.iter().max_by(|a, b| a.time_ms.total_cmp(&b.time_ms))?;
        let name = &self.names[measured.number - 1];
        let tests_bare_column =
            |filter| tested(filter).is_some_and(|(operand, _)| operand.as_column().is_some());
        let is_text = |name: String| name.ends_with("csv") || name.ends_with("json");
        let advice = match nodes.get(measured.number - 1).map(|node| &node.operator) {
            None => write_advice(name),
            Some(Operator::Scan(scan)) if is_text(scan.table.operator_name()) => {
                " Text is parsed anew by every query; Parquet or CACHE TABLE would spare that."
            }
            Some(Operator::Scan(scan))
                if scan.filters.iter().any(tests_bare_column)
                    && wrapped_columns(scan).is_empty()
                    && measured.scan.is_some_and(|scan| {
                        scan.row_groups_read > 1 && scan.row_groups_skipped + scan.files_skipped == 0
                    }) =>
            {
                " Its filters skipped nothing; files sorted or partitioned by a filtered column would let them."
            }
            Some(Operator::Join(join)) if join.keys.is_empty() => {
                " With no equality between its sides, it compares every pair of rows."
            }
            _ => "",
        };
        let (time, share) = (milliseconds(measured.time_ms), 100.0 * measured.time_share);
        Some(format!("The costliest step is {name}: {time}, {share:.0}% of the work.{advice}"))
    }

    /// Only where there are statistics that a bare column would let the scan use.
    fn wrapped_filters(&self, node: &Node) -> Vec<String> {
        match (&node.operator, self.profile.operator(node.number).scan) {
            (Operator::Scan(scan), Some(scanned)) if scanned.row_groups_read > 0 => wrapped_columns(scan)
                .iter()
                .map(|wrapped| format!("In {}, {wrapped}.", self.name(node)))
                .collect(),
            _ => Vec::new(),
        }
    }

    fn tiny_output(&self) -> Option<String> {
        let written = self.profile.written.as_ref().filter(|written| written.files >= MANY_FILES)?;
        let average = written.bytes / written.files;
        let advice = match written.partitions {
            0 => "/*+ COALESCE(n) */ would make fewer",
            partitions if written.files > partitions => {
                "DISTRIBUTE BY the partition columns would make one in each partition"
            }
            _ => "Partition by columns that have fewer values",
        };
        (average < TINY_FILE_BYTES).then(|| {
            let files = counted(written.files, "tiny file");
            format!("The write makes {files}, of {} on average. {advice}.", bytes(average))
        })
    }

    fn python(&self, nodes: &[&Node]) -> Option<String> {
        let calling = nodes.iter().filter(|node| node.operator.calls_python());
        let measured: Vec<_> = calling.map(|node| self.profile.operator(node.number)).collect();
        let share: f64 = measured.iter().map(|operator| operator.time_share).sum();
        let time = milliseconds(measured.iter().map(|operator| operator.time_ms).sum());
        (share >= MOSTLY_PYTHON).then(|| {
            format!(
                "Python functions take {time}, {:.0}% of the work. Built-in functions are much faster, and a \
                 pandas_udf is faster than a udf.",
                100.0 * share
            )
        })
    }

    /// Only too many rows count: joins, top-Ns and limits cut their inputs short by design.
    fn worst_estimate(&self, root: &Node) -> Option<String> {
        let factor = |node: &Node| self.rows(node) as f64 / node.estimated_rows.max(1.0);
        let is_origin = |node: &&Node| {
            self.rows(node) >= FEW_ROWS
                && factor(node) >= FAR_OFF * node.inputs.iter().map(factor).fold(1.0, f64::max)
        };
        let node =
            root.nodes().into_iter().filter(is_origin).max_by(|a, b| factor(a).total_cmp(&factor(b)))?;
        let (expected, rows) = (counted(node.estimated_rows.round() as u64, "row"), count(self.rows(node)));
        Some(format!("The estimate for {} was far off: {expected} expected, {rows} found.", self.name(node)))
    }

    fn join(&self, node: &Node) -> Vec<String> {
        let (Operator::Join(_), [left, right]) = (&node.operator, &node.inputs[..]) else {
            return Vec::new();
        };
        let (name, rows, sides) = (self.name(node), self.rows(node), [self.rows(left), self.rows(right)]);
        let mut findings = Vec::new();
        if rows >= FEW_ROWS && rows >= MULTIPLIES * sides[0].max(sides[1]) {
            let ([left, right], rows) = (sides.map(count), count(rows));
            findings.push(format!("{name} multiplies rows: {left} and {right} become {rows}, as rows of both sides match many of the other."));
        }
        if self.profile.operator(node.number).switched_sides {
            findings.push(format!(
                "{name} switched its build side while running, because the planned one proved the larger."
            ));
        }
        findings
    }

    fn late_filter(&self, node: &Node) -> Option<String> {
        let Operator::Filter(predicate) = &node.operator else { return None };
        let (input, dropped) = (&node.inputs[0], self.rows(&node.inputs[0]).saturating_sub(self.rows(node)));
        let reason = match &input.operator {
            _ if dropped < FEW_ROWS => return None,
            _ if predicate.is_volatile() => "it is not deterministic",
            Operator::Aggregate { .. } => "it reads the result of an aggregate",
            Operator::Window { .. } => "the window has to see the rows that it drops",
            Operator::Limit { .. } | Operator::TopN { .. } => "the limit would then keep other rows",
            Operator::Join(_) => "it reads what an outer join or a subquery adds",
            Operator::Generate(_) => "it reads generated columns",
            Operator::PythonEval(_) | Operator::PythonMap(_) => "it reads the result of a Python function",
            Operator::Expand(_) => "its columns differ between the grouping sets",
            Operator::Reference(_) | Operator::Recursive { .. } => {
                "other parts of the query read the same CTE"
            }
            Operator::Project(exprs) if exprs.iter().any(Expr::is_volatile) => {
                "a column beneath it is not deterministic"
            }
            _ => return None,
        };
        Some(format!(
            "{} drops {} late: it could not be pushed below {}, because {reason}.",
            self.name(node),
            counted(dropped, "row"),
            self.name(input)
        ))
    }

    fn tiny_files(&self, node: &Node) -> Option<String> {
        let (Operator::Scan(scan), Some(scanned)) = (&node.operator, self.profile.operator(node.number).scan)
        else {
            return None;
        };
        let average = scan.table.statistics().bytes / (scanned.files_read + scanned.files_skipped);
        (scanned.files_read >= MANY_FILES && average < TINY_FILE_BYTES).then(|| {
            let files = counted(scanned.files_read, "tiny file");
            format!(
                "{} opens {files}, of {} on average. A few large ones would read faster.",
                self.name(node),
                bytes(average)
            )
        })
    }

    fn spill(&self, node: &Node) -> Option<String> {
        let spilled = self.profile.operator(node.number).spilled_bytes;
        (spilled > 0).then(|| {
            format!("{} reached the memory limit and wrote {} to disk.", self.name(node), bytes(spilled))
        })
    }
}
