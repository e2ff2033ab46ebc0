//! Decides whether a failed call is tried again, and after how long.

use std::error::Error as _;
use std::time::Duration;

use h2::Reason;
use tonic::{Code, Status};

use super::errors;
use crate::error::{Class, Subclass};
use crate::protocol as proto;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// Their pauses add up to a minute. The server gives up on a silent client after five.
const MAX_RETRIES: u32 = 18;
const MAX_GARBLED_RETRIES: u32 = 3;
/// The most that is waited at once on the server's word.
const LONGEST_REQUESTED_PAUSE: Duration = Duration::from_secs(10 * 60);
/// A call that stayed open for this long was working, though the statement had nothing to say yet.
const HEALTHY_CALL: Duration = Duration::from_secs(12);
/// For such calls to go on breaking with no answer between them.
const LONGEST_SILENCE: Duration = Duration::from_secs(60 * 60);

/// A failure that says nothing of the statement, and may not happen again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transient {
    /// The connection broke or could not be made, or the server is not available.
    Disconnected,
    /// A proxy or the server cut off a call for taking too long.
    DeadlineExceeded,
    /// The server asks to be called again, after at least this long.
    Throttled(Duration),
    /// The server is there, but its answer broke the protocol, and is likely to do so again.
    Garbled,
}

impl Transient {
    pub fn of(status: &Status) -> Option<Self> {
        if let Some(delay) = requested_delay(status) {
            return Some(Self::Throttled(delay));
        }
        if status.source().is_some() {
            return Some(if is_protocol_error(status) { Self::Garbled } else { Self::Disconnected });
        }
        // A later call has taken the result's stream over.
        let is_preempted = errors::reports(status, Class::INVALID_CURSOR, Subclass::DISCONNECTED);
        match status.code() {
            _ if is_preempted => Some(Self::Disconnected),
            Code::Unavailable => Some(Self::Disconnected),
            Code::DeadlineExceeded => Some(Self::DeadlineExceeded),
            Code::Internal | Code::Cancelled if status.details().is_empty() => Some(Self::Garbled),
            _ => None,
        }
    }
}

fn requested_delay(status: &Status) -> Option<Duration> {
    let delay = errors::detail::<proto::RetryInfo>(status, "google.rpc.RetryInfo")?.retry_delay?;
    let seconds = Duration::from_secs(delay.seconds.try_into().unwrap_or(0));
    Some(seconds.saturating_add(Duration::from_nanos(delay.nanos.try_into().unwrap_or(0))))
}

fn is_protocol_error(status: &Status) -> bool {
    let Some(error) = errors::causes(status).find_map(|cause| cause.downcast_ref::<h2::Error>()) else {
        return false;
    };
    match error.reason() {
        None | Some(Reason::NO_ERROR) => false,
        // The server's way to turn away a call while it shuts down.
        Some(Reason::REFUSED_STREAM | Reason::CANCEL) => !error.is_remote(),
        Some(_) => true,
    }
}

/// The failures since the last answer.
#[derive(Default)]
pub struct Backoff {
    retries: u32,
    garbled_retries: u32,
    silence: Duration,
}

impl Backoff {
    /// The pause before the next attempt, after one that `lasted` so long. `None` to give up.
    pub fn pause_after(&mut self, failure: Transient, lasted: Duration) -> Option<Duration> {
        self.silence += lasted;
        if lasted >= HEALTHY_CALL && self.silence < LONGEST_SILENCE {
            self.retries = 0;
            self.garbled_retries = 0;
        }
        let pause = LONGEST_PAUSE.min(FIRST_PAUSE * (1 << self.retries));
        self.retries += 1;
        self.garbled_retries += u32::from(failure == Transient::Garbled);
        if self.retries > MAX_RETRIES || self.garbled_retries > MAX_GARBLED_RETRIES {
            return None;
        }
        Some(match failure {
            Transient::Throttled(delay) => delay.clamp(pause, LONGEST_REQUESTED_PAUSE),
            _ => pause,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pauses(failure: Transient, lasted: Duration) -> Vec<Duration> {
        let mut backoff = Backoff::default();
        std::iter::from_fn(|| backoff.pause_after(failure, lasted)).collect()
    }

    #[test]
    fn an_outage_is_waited_out_for_a_minute() {
        let waited: Duration = pauses(Transient::Disconnected, Duration::ZERO).iter().sum();
        assert!((60..70).contains(&waited.as_secs()), "{waited:?}");
    }

    #[test]
    fn a_silent_stream_may_break_every_minute_for_an_hour() {
        for failure in [Transient::Disconnected, Transient::DeadlineExceeded, Transient::Garbled] {
            let retries = pauses(failure, Duration::from_secs(61)).len();
            assert!((59..80).contains(&retries), "{failure:?}: {retries}");
        }
    }

    #[test]
    fn the_server_may_ask_for_a_longer_pause_within_reason() {
        let first = |delay| pauses(Transient::Throttled(delay), Duration::ZERO)[0];
        assert_eq!(first(Duration::ZERO), FIRST_PAUSE);
        assert_eq!(first(Duration::from_secs(90)), Duration::from_secs(90));
        assert_eq!(first(Duration::MAX), LONGEST_REQUESTED_PAUSE);
    }
}
