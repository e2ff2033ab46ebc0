//! Draws what each thread was doing, and when.

use super::escape;
use crate::tune::profile::Profile;
use crate::tune::units::milliseconds;

const LABEL_WIDTH: f64 = 70.0;
const TRACK_WIDTH: f64 = 960.0;
const LANE: f64 = 26.0;
const TICKS: u32 = 4;
/// A bar narrower than this has no room for its stage's number.
const LABELLED_BAR: f64 = 18.0;
const COLOURS: usize = 6;

/// The style class of a stage.
pub fn colour(stage: usize) -> String {
    format!("c{}", stage % COLOURS)
}

pub fn picture(profile: &Profile) -> String {
    let x = |ms: f64| LABEL_WIDTH + TRACK_WIDTH * ms / profile.elapsed_ms.max(f64::MIN_POSITIVE);
    let lanes = profile.stages.iter().map(|stage| stage.threads).max().unwrap_or(1);
    let bottom = lanes as f64 * LANE;
    let mut shapes = String::new();
    for tick in 0..=TICKS {
        let ms = profile.elapsed_ms * f64::from(tick) / f64::from(TICKS);
        let (x, y, label) = (x(ms), bottom + 16.0, milliseconds(ms));
        shapes += &format!(
            "<path class=\"grid\" d=\"M{x:.0} 0V{bottom}\"/><text x=\"{x:.0}\" y=\"{y}\" text-anchor=\"middle\">{label}</text>\n"
        );
    }
    for lane in 0..lanes {
        shapes += &format!("<text x=\"0\" y=\"{}\">thread {}</text>\n", lane as f64 * LANE + 17.0, lane + 1);
    }
    for (stage, number) in profile.stages.iter().zip(1..) {
        for span in &stage.spans {
            let (left, top, width) = (
                x(span.start_ms),
                span.thread as f64 * LANE + 2.0,
                (x(span.end_ms) - x(span.start_ms)).max(1.0),
            );
            let (class, path, time) =
                (colour(number), escape(&stage.path), milliseconds(span.end_ms - span.start_ms));
            shapes += &format!(
                "<rect class=\"bar {class}\" x=\"{left:.1}\" y=\"{top}\" width=\"{width:.1}\" height=\"22\" rx=\"2\">\
                 <title>Stage {number}, {time}: {path}</title></rect>\n"
            );
            if width >= LABELLED_BAR {
                shapes += &format!(
                    "<text class=\"on-bar\" x=\"{:.1}\" y=\"{}\">{number}</text>\n",
                    left + 3.0,
                    top + 15.0
                );
            }
        }
    }
    let (width, height) = (LABEL_WIDTH + TRACK_WIDTH + 40.0, bottom + 22.0);
    format!(
        "<svg class=\"timeline\" role=\"img\" aria-label=\"Timeline\" viewBox=\"0 0 {width} {height}\">\n{shapes}</svg>"
    )
}
