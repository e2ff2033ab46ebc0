//! The profile of several statements, as one self-contained web page or as JSON.
//!
//! The page has no scripts and loads nothing. Every piece of a user's text goes through [`escape`].

mod exchanges;
mod index;
mod plan;
mod timeline;

use serde::Serialize;

use super::profile::Profile;
use super::units::{bytes, count, counted, milliseconds};

/// One run of a query, and the statement that it was part of.
#[derive(Debug, Clone, Serialize)]
pub struct Profiled {
    pub sql: String,
    /// Where the statement comes from, such as `job.sql:4`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// Which of the statement's plans this is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub part: Option<String>,
    #[serde(flatten)]
    pub profile: Profile,
}

pub fn to_json(statements: &[Profiled]) -> String {
    format!("{:#}\n", serde_json::json!({ "version": 1, "statements": statements }))
}

pub fn to_html(statements: &[Profiled]) -> String {
    let contents = match statements {
        [] => "<p>No query was run.</p>".to_owned(),
        [_] => String::new(),
        _ => index::list(statements),
    };
    let sections: String =
        statements.iter().zip(1..).map(|(statement, number)| section(statement, number)).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\
         <title>skiff profile</title><style>\n{}</style></head>\n\
         <body><h1>skiff profile</h1>{contents}\n{sections}</body></html>\n",
        include_str!("style.css")
    )
}

fn section(statement: &Profiled, number: usize) -> String {
    let Profiled { sql, profile, .. } = statement;
    let (heading, rows) = (index::heading(statement, number), index::outcome(profile));
    let (time, threads) = (milliseconds(profile.elapsed_ms), counted(profile.threads as u64, "thread"));
    let findings: String =
        profile.findings.iter().map(|finding| format!("<li>{}</li>", escape(finding))).collect();
    format!(
        "<section id=\"s{number}\"><h2>{heading} <span class=\"soft\">{rows} in {time} on {threads}</span></h2>\n\
         <pre>{}</pre><ul>{findings}</ul>\n\
         <h3>Plan <span class=\"soft\">Rows flow upwards. Wider edges carry more, and stronger boxes took longer.</span></h3>\n{}\n\
         {}<h3>Threads</h3>\n{}\n<h3>Stages</h3>\n{}\n<h3>Operators</h3>\n{}</section>\n",
        escape(sql.trim()),
        plan::picture(profile),
        exchanges::section(&profile.exchanges),
        timeline::picture(profile),
        stages(profile),
        operators(profile),
    )
}

fn stages(profile: &Profile) -> String {
    let rows = profile.stages.iter().zip(1..).map(|(stage, number)| {
        let scans = stage.operators.iter().filter_map(|&operator| profile.operator(operator).scan);
        vec![
            format!("<span class=\"tag {}\">{number}</span>", timeline::colour(number)),
            escape(&stage.path),
            milliseconds(stage.start_ms),
            milliseconds(stage.end_ms - stage.start_ms),
            stage.threads.to_string(),
            format!("{:.2}", stage.skew),
            unless_zero(scans.map(|scan| scan.bytes_read).sum()),
        ]
    });
    table(&["Stage", "Pipeline", "Start", "Duration", "Threads", "Skew", "Read"], rows)
}

fn operators(profile: &Profile) -> String {
    let rows = profile.plan.operators().into_iter().rev().map(|node| {
        let measured = profile.operator(node.number);
        vec![
            node.number.to_string(),
            format!("<code>{}</code>", escape(&node.line())),
            count(measured.rows),
            count(measured.estimated_rows),
            milliseconds(measured.time_ms),
            format!("{:.0}%", 100.0 * measured.time_share),
            unless_zero(measured.peak_bytes),
            unless_zero(measured.spilled_bytes),
        ]
    });
    table(&["No.", "Operator", "Rows", "Estimated", "Time", "Share", "Memory", "Spilled"], rows)
}

fn unless_zero(value: u64) -> String {
    if value == 0 { String::new() } else { bytes(value) }
}

/// The cells are HTML already.
fn table(headings: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: String = rows.map(|cells| format!("<tr><td>{}</td></tr>\n", cells.join("</td><td>"))).collect();
    format!("<table><tr><th>{}</th></tr>\n{rows}</table>", headings.join("</th><th>"))
}

/// At most `length` characters of `text`, on one line.
fn cut(text: &str, length: usize) -> String {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    if text.chars().count() <= length { text } else { text.chars().take(length - 1).chain(['…']).collect() }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
