//! The SQLSTATE of each of Spark's error classes.

use super::Error;

/// A line for each state: the state, and then the classes that have it.
const SQL_STATES: &str = include_str!("sql_states.txt");

fn state_of(class: &str) -> Option<&'static str> {
    let has_class = |line: &&str| line.split(' ').skip(1).any(|listed| listed == class);
    SQL_STATES.lines().filter(|line| !line.starts_with('#')).find(has_class)?.split(' ').next()
}

pub(crate) fn is_known_class(class: &str) -> bool {
    state_of(class).is_some()
}

pub(crate) fn sql_state(error: &Error) -> Option<&'static str> {
    state_of(&error.0.class)
}
