//! The bar that shows how far a slow statement has come.

use std::io::{IsTerminal, Write};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use skiff::{Control, Tasks};

use super::terminal::{self, Ink, Palette};

const DELAY: Duration = Duration::from_millis(500);
const REFRESH: Duration = Duration::from_millis(100);
const ERASE_LINE: &str = "\r\x1b[2K";
/// The columns kept for the words after the bar.
const LABEL_WIDTH: usize = 40;

/// Draws on standard error, if that is a terminal, until it is stopped or dropped.
#[derive(Default)]
pub struct Progress(Option<(Sender<()>, JoinHandle<()>)>);

impl Progress {
    pub fn start(control: &Control) -> Self {
        if !std::io::stderr().is_terminal() || terminal::is_dumb() {
            return Self::default();
        }
        let (stop, stopped) = channel();
        let control = control.clone();
        let thread = std::thread::Builder::new().spawn(move || draw_until(&stopped, &control));
        Self(thread.ok().map(|thread| (stop, thread)))
    }

    /// Erases the bar, so that the line is free for something else.
    pub fn stop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.stop();
    }
}

fn draw_until(stopped: &Receiver<()>, control: &Control) {
    let started = Instant::now();
    let outlasts = |time| stopped.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
    if !outlasts(DELAY) {
        return;
    }
    let draw = |line: &str| drop(std::io::stderr().write_all(format!("{ERASE_LINE}{line}").as_bytes()));
    loop {
        draw(&bar(control.progress().unwrap_or(0.0), control.tasks(), started.elapsed()));
        if !outlasts(REFRESH) {
            return draw("");
        }
    }
}

fn bar(share: f64, tasks: Option<Tasks>, elapsed: Duration) -> String {
    let mut label = format!("{:3.0}%  {}", (share * 100.0).floor(), duration(elapsed));
    // Spark plans its stages as it goes, so the share of its tasks says little of the time left.
    if let Some(Tasks { done, total, .. }) = tasks {
        label.push_str(&format!(", {done}/{total} tasks"));
    } else if (0.001..1.0).contains(&share) {
        let seconds = elapsed.as_secs_f64() * (1.0 - share) / share;
        label.push_str(&format!(", about {} left", duration(Duration::from_secs_f64(seconds))));
    }
    let (palette, screen) = (Palette::for_messages(), terminal::screen_width());
    let width = screen.saturating_sub(LABEL_WIDTH).min(40);
    let done = (share * width as f64) as usize;
    format!(
        "{}{} {}",
        palette.paint(Ink::Accent, &"█".repeat(done)),
        palette.paint(Ink::Faint, &"░".repeat(width - done)),
        terminal::cut(&label, screen.saturating_sub(width + 2)),
    )
}

/// A time in the unit that suits it.
pub fn duration(time: Duration) -> String {
    match time.as_secs() {
        0 => format!("{:.1} ms", time.as_secs_f64() * 1e3),
        1..60 => format!("{:.1} s", time.as_secs_f64()),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}
