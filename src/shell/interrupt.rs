//! Ctrl-C. It cancels the running statement; with none running, or pressed again, it ends a script.

use std::sync::{Mutex, MutexGuard, PoisonError};

use skiff::{Control, Session};

struct State {
    running: Option<Control>,
    at_prompt: bool,
    remote: Option<Session>,
}

static STATE: Mutex<State> = Mutex::new(State { running: None, at_prompt: false, remote: None });

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn install() {
    // Should this fail, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(|| {
        let mut state = state();
        if let Some(control) = state.running.take() {
            control.cancel();
        } else if !state.at_prompt {
            state.remote.iter().for_each(Session::disconnect);
            super::piped::discard();
            std::process::exit(super::INTERRUPTED_STATUS.into());
        }
    });
}

/// From now on Ctrl-C never ends the process.
pub fn enter_prompt() {
    state().at_prompt = true;
}

/// Should Ctrl-C end the process, the server is told first.
pub fn disconnect_on_exit(session: &Session) {
    state().remote = Some(session.clone());
}

/// While this lives, Ctrl-C cancels the statements under its control.
pub struct Interruptible {
    pub control: Control,
}

impl Interruptible {
    pub fn begin() -> Self {
        let control = Control::new();
        state().running = Some(control.clone());
        Self { control }
    }

    /// Whether Ctrl-C was pressed, though the statement may have been too far along to notice.
    pub fn was_interrupted(&self) -> bool {
        state().running.is_none()
    }
}

impl Drop for Interruptible {
    fn drop(&mut self) {
        state().running = None;
    }
}
