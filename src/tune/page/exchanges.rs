//! Draws the exchanges that Spark would make, each as a bar as long as its bytes.

use super::{cut, escape, table};
use crate::tune::shuffle::{Exchange, shuffled_bytes};
use crate::tune::units::{bytes, count};

const BAR_WIDTH: f64 = 200.0;
const KEY_CHARACTERS: usize = 30;

pub fn section(exchanges: &[Exchange]) -> String {
    if exchanges.is_empty() {
        return String::new();
    }
    let volumes = || exchanges.iter().filter_map(|exchange| exchange.volume.as_ref());
    let most = volumes().map(|volume| volume.bytes).fold(1, u64::max);
    let unmeasured = match volumes().count() < exchanges.len() {
        true => " Rows that come from Python are not measured, as its functions would be called again.",
        false => "",
    };
    format!(
        "<h3>Exchanges on Spark <span class=\"soft\">It would shuffle about {}. \
         The strong part of a bar is its most frequent key.{unmeasured}</span></h3>\n{}\n",
        bytes(shuffled_bytes(exchanges)),
        table(
            &["Kind", "Step", "Rows", "Bytes", "", "Top key", "Share"],
            exchanges.iter().map(|each| row(each, most))
        ),
    )
}

fn row(exchange: &Exchange, most_bytes: u64) -> Vec<String> {
    let Exchange { step, kind, keys, volume, advice } = exchange;
    let keys = if keys.is_empty() { String::new() } else { format!(" by <code>{}</code>", escape(keys)) };
    let advice: String =
        advice.iter().map(|advice| format!("<div class=\"advice\">{}</div>", escape(advice))).collect();
    let kind = kind.name();
    let mut cells =
        vec![format!("<span class=\"tag {kind}\">{kind}</span>"), format!("{}{keys}{advice}", escape(step))];
    if let Some(volume) = volume {
        let width = (BAR_WIDTH * volume.bytes as f64 / most_bytes as f64).max(1.0);
        let top_width = width * volume.top.as_ref().map_or(0.0, |top| top.share);
        let bar = format!(
            "<svg class=\"{kind}\" role=\"img\" aria-label=\"Bytes\" width=\"{BAR_WIDTH}\" height=\"14\">\
             <rect class=\"bar\" fill-opacity=\"0.45\" width=\"{width:.1}\" height=\"14\"/>\
             <rect class=\"bar\" width=\"{top_width:.1}\" height=\"14\"/></svg>"
        );
        cells.extend([count(volume.rows), bytes(volume.bytes), bar]);
        if let Some(top) = &volume.top {
            cells.extend([escape(&cut(&top.key, KEY_CHARACTERS)), format!("{:.1}%", 100.0 * top.share)]);
        }
    }
    cells.resize(7, String::new());
    cells
}
