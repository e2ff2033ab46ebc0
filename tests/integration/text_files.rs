//! Reading CSV and JSON.
