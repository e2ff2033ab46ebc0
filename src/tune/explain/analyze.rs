//! A profile as the text of `EXPLAIN ANALYZE`.

use super::sql::one_line;
use crate::tune::profile::{Measured, Network, Profile, Scanned, Stage};
use crate::tune::units::{bytes, count, counted, milliseconds};

pub fn analysis(profile: &Profile) -> String {
    let mut text = String::new();
    let mut section = |title: &str, body: String| text += &format!("== {title} ==\n{body}\n");
    let operator = |node: &super::Outline| {
        format!("({}) {}\n{}", node.number, node.line(), measurements(profile.operator(node.number)))
    };
    section("Physical Plan", profile.plan.tree(&operator));
    let total = format!(
        "Total: {} in {} on {}\n",
        counted(profile.operator(profile.plan.number).rows, "row"),
        milliseconds(profile.elapsed_ms),
        counted(profile.threads as u64, "thread")
    );
    let serial =
        (profile.threads > 1).then(|| format!("Serial: {:.0}% of the time\n", 100.0 * profile.serial_share));
    section("Pipelines", profile.stages.iter().map(stage).chain(serial).chain([total]).collect());
    if let Some(Network { requests, bytes_received, waited_ms }) = profile.network {
        let (requests, received) = (counted(requests, "request"), bytes(bytes_received));
        section(
            "Network",
            format!("{requests}, received: {received}, waited: {}\n", milliseconds(waited_ms)),
        );
    }
    if let Some(written) = &profile.written {
        let written = one_line(&written.to_string());
        let trial = "The files went to a scratch folder and were removed. The target is unchanged.";
        section("Write", format!("Would write {written}\n{trial}\n"));
    }
    section("Findings", profile.findings.iter().map(|finding| format!("- {finding}\n")).collect());
    text
}

fn measurements(measured: &Measured) -> String {
    let mut text = format!(
        "rows: {} (estimated {}), time: {} ({:.0}%)",
        count(measured.rows),
        count(measured.estimated_rows),
        milliseconds(measured.time_ms),
        100.0 * measured.time_share
    );
    if measured.peak_bytes > 0 {
        text += &format!(
            ", peak memory: {}, spilled: {}",
            bytes(measured.peak_bytes),
            bytes(measured.spilled_bytes)
        );
    }
    if measured.switched_sides {
        text += ", switched its build side";
    }
    if let Some(Scanned {
        bytes_read,
        files_read,
        files_skipped,
        row_groups_read,
        row_groups_skipped,
        pages_skipped,
    }) = measured.scan
    {
        let skipped = |skipped: u64, read: u64| format!("{} of {}", count(skipped), count(skipped + read));
        text +=
            &format!("\nread: {}, files skipped: {}", bytes(bytes_read), skipped(files_skipped, files_read));
        if row_groups_read + row_groups_skipped > 0 {
            text += &format!(
                ", row groups skipped: {}, pages skipped: {}",
                skipped(row_groups_skipped, row_groups_read),
                count(pages_skipped)
            );
        }
    }
    text
}

fn stage(stage: &Stage) -> String {
    let threads = counted(stage.threads as u64, "thread");
    format!(
        "{}: {}, {threads}, skew {:.2}\n",
        stage.path,
        milliseconds(stage.end_ms - stage.start_ms),
        stage.skew
    )
}
