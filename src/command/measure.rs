//! BENCHMARK, COMPARE and TUNE: lays out as rows what `tune` measures, here or on Spark.

use super::Listing;
use crate::context::Progress;
use crate::error::Result;
use crate::settings::TUNE_SHUFFLE_RATE;
use crate::syntax::command::{Alternative, QueryText};
use crate::tune::{self, Bench, Sandbox, Timings, Trial, Verdict, WriteSummary};
use crate::types::Type;
use crate::vector::Value;

const TIMING_COLUMNS: [(&str, Type); 6] = [
    ("runs", Type::Int),
    ("rows", Type::BigInt),
    ("min_ms", Type::Double),
    ("median_ms", Type::Double),
    ("max_ms", Type::Double),
    ("bytes_read", Type::BigInt),
];

const SHUFFLED_BYTES: (&str, Type) = ("shuffled_bytes", Type::BigInt);

const TUNE_COLUMNS: [(&str, Type); 10] = [
    ("change", Type::String),
    ("median_ms", Type::Double),
    ("speedup", Type::Double),
    ("setup_ms", Type::Double),
    ("pays_off_after", Type::BigInt),
    ("disk_bytes", Type::BigInt),
    ("sql", Type::String),
    ("note", Type::String),
    SHUFFLED_BYTES,
    ("cost_ms", Type::Double),
];
/// The position of `note` among them.
const TUNE_NOTE: usize = 7;

const BASELINE: &str = "baseline";

/// The width of `EXPLAIN COMPARE`, where no terminal gives one.
const PAGE_WIDTH: usize = 160;

pub fn benchmark<B: Bench>(bench: &B, runs: usize, query: &B::Query, progress: &Progress) -> Result<Listing> {
    let mut listing = Listing::new(&TIMING_COLUMNS);
    listing.push(timing_cells(&tune::benchmark(bench, runs, query, progress)?));
    Ok(listing)
}

/// The result of BENCHMARK for a write, each run of which made `written`.
pub fn write_timings(timings: &Timings, written: &[WriteSummary]) -> Listing {
    let mut columns = TIMING_COLUMNS.to_vec();
    columns.extend([("files_written", Type::BigInt), ("bytes_written", Type::BigInt)]);
    let total =
        |count: fn(&WriteSummary) -> u64| Value::Integer(written.iter().map(count).sum::<u64>() as i64);
    let mut row = timing_cells(timings);
    row.extend([total(|write| write.files), total(|write| write.bytes)]);
    let mut listing = Listing::new(&columns);
    listing.push(row);
    listing
}

/// A row for each alternative, which is judged against the first.
pub fn compare<B: Bench>(
    bench: &B,
    runs: usize,
    alternatives: &[Alternative<B::Query>],
    progress: &Progress,
) -> Result<Listing> {
    let plans = tune::plans(bench, alternatives)?;
    let measurements = tune::compare(bench, runs, alternatives, progress)?;
    let baseline = &measurements[0];

    let mut columns = vec![("alternative", Type::Int)];
    columns.extend(TIMING_COLUMNS);
    columns.extend([("speedup", Type::Double), ("same_result", Type::Boolean), ("note", Type::String)]);
    columns.push(SHUFFLED_BYTES);
    let mut listing = Listing::new(&columns).with_plans(plans);
    for (measured, number) in measurements.iter().zip(1..) {
        let mut row = vec![Value::Integer(number)];
        row.extend(timing_cells(&measured.timings));
        row.push(rounded(measured.timings.speedup_over(&baseline.timings), 2));
        row.push(Value::Boolean(measured.result.matches(&baseline.result)));
        row.push(if number == 1 { BASELINE } else { ranking(&measured.timings, &baseline.timings) }.into());
        row.push(bytes_cell(measured.shuffled_bytes));
        listing.push(row);
    }
    Ok(listing)
}

pub fn explain_compare<B: Bench>(bench: &B, alternatives: &[Alternative<B::Query>]) -> Result<Listing> {
    let plans = tune::plans(bench, alternatives)?;
    Ok(Listing::text("plan", [tune::side_by_side(&plans, PAGE_WIDTH)]).with_plans(plans))
}

/// A row for the query as it is and one for each change, the cheapest first.
pub fn tune(session: &impl Sandbox, query: &QueryText, progress: &Progress) -> Result<Listing> {
    let study = tune::search(session, query, progress)?;
    let rate = session.settings().bytes(&TUNE_SHUFFLE_RATE);
    let cost_cells = |timings: &Timings, shuffled_bytes: Option<u64>| {
        let shuffle_ms = 1000.0 * shuffled_bytes.unwrap_or(0) as f64 / rate as f64;
        vec![bytes_cell(shuffled_bytes), rounded(timings.median() + shuffle_ms, 3)]
    };
    let mut rows = vec![vec![
        "none (unchanged)".into(),
        rounded(study.baseline.median(), 3),
        Value::Float(1.0),
        Value::Float(0.0),
        Value::Null,
        Value::Integer(0),
        "".into(),
        BASELINE.into(),
    ]];
    rows[0].extend(cost_cells(&study.baseline, study.shuffled_bytes));
    for wrapped in &study.wrapped {
        let change = match &wrapped.rewrite {
            Some(rewrite) => format!("edit the query: filter by {rewrite}"),
            None => format!("edit the query: filter by the bare column {}", wrapped.column),
        };
        rows.push(unmeasured(&change, &wrapped.to_string()));
    }
    for (candidate, verdict) in &study.verdicts {
        let change = candidate.change.as_str();
        rows.push(match verdict {
            Verdict::Measured(trial) => {
                let cost = cost_cells(&trial.timings, trial.shuffled_bytes);
                [vec![change.into()], trial_cells(trial, &candidate.sql(), &study.baseline), cost].concat()
            }
            Verdict::Failed(reason) => unmeasured(change, reason),
            Verdict::Unused => unmeasured(change, "the query would not use it"),
        });
    }
    let cost = |row: &[Value]| row.last().and_then(Value::as_f64).unwrap_or(f64::INFINITY);
    rows.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
    let mut listing = Listing::new(&TUNE_COLUMNS);
    rows.into_iter().for_each(|row| listing.push(row));
    Ok(listing)
}

/// A row of TUNE that has no figures.
fn unmeasured(change: &str, note: &str) -> Vec<Value> {
    let mut row = vec![change.into()];
    row.resize(TUNE_COLUMNS.len(), Value::Null);
    row[TUNE_NOTE] = note.into();
    row
}

fn bytes_cell(bytes: Option<u64>) -> Value {
    bytes.map(|bytes| Value::Integer(bytes as i64)).into()
}

fn timing_cells(timings: &Timings) -> Vec<Value> {
    vec![
        Value::Integer(timings.runs() as i64),
        Value::Integer(timings.rows as i64),
        rounded(timings.quantile(0.0), 3),
        rounded(timings.median(), 3),
        rounded(timings.quantile(1.0), 3),
        Value::Integer(timings.bytes_read as i64),
    ]
}

fn trial_cells(trial: &Trial, sql: &str, baseline: &Timings) -> Vec<Value> {
    vec![
        rounded(trial.timings.median(), 3),
        rounded(trial.timings.speedup_over(baseline), 2),
        rounded(trial.setup_milliseconds(), 1),
        trial.runs_to_pay_off(baseline).map(Value::Integer).into(),
        Value::Integer(trial.disk_bytes as i64),
        sql.into(),
        ranking(&trial.timings, baseline).into(),
    ]
}

fn ranking(timings: &Timings, baseline: &Timings) -> &'static str {
    if timings.is_within_noise_of(baseline) {
        "within the noise"
    } else if timings.median() < baseline.median() {
        "faster"
    } else {
        "slower"
    }
}

/// A measurement with this many digits after the point.
fn rounded(value: f64, digits: i32) -> Value {
    Value::Float((value * 10f64.powi(digits)).round() / 10f64.powi(digits))
}
