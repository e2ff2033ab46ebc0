//! `Config`: `spark.conf`, the builder's options, and the settings that the client reads for itself.

use super::session::ClientSession;
use super::sessions::Sessions;
use crate::error::{Class, Error, Result};
use crate::protocol::config_request::operation::OpType;
use crate::protocol::{self as proto, KeyValue, invalid, required};
use crate::settings::{Settings, WAREHOUSE};

/// What every Spark session has, and scripts like to print.
const IDENTITY: [(&str, &str); 2] = [("spark.app.name", "skiff"), ("spark.master", "local[*]")];

pub fn config(sessions: &Sessions, request: proto::ConfigRequest) -> Result<proto::ConfigResponse> {
    let session = sessions.open(&request)?;
    let settings = session.state().settings();
    let mut warnings = Vec::new();
    let pairs = match required(request.operation.and_then(|operation| operation.op_type), "operation")? {
        OpType::Set(set) => {
            warnings = set_all(&session, &set.pairs, set.silent())?;
            Vec::new()
        }
        OpType::Unset(unset) => {
            session.state().change_settings(|settings| unset.keys.iter().for_each(|key| settings.reset(key)));
            Vec::new()
        }
        OpType::Get(get) => {
            look_up(get.keys, |key| value(&settings, key).map(Some).ok_or_else(|| not_found(key)))?
        }
        OpType::GetOption(get) => look_up(get.keys, |key| Ok(value(&settings, key)))?,
        OpType::GetWithDefault(get) => get.pairs.into_iter().map(|pair| given_or(&settings, pair)).collect(),
        OpType::GetAll(get) => all_given(&settings, get.prefix()),
        OpType::IsModifiable(ask) => look_up(ask.keys, |key| Ok(Some(is_modifiable(key).to_string())))?,
    };
    Ok(proto::ConfigResponse {
        session_id: request.session_id,
        server_side_session_id: session.server_side_id.clone(),
        pairs,
        warnings,
    })
}

/// The builder's options come as `is_silent`, and then a refusal is only a warning, as on Spark.
fn set_all(session: &ClientSession, pairs: &[KeyValue], is_silent: bool) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for KeyValue { key, value } in pairs {
        let value = value.as_ref().ok_or_else(|| invalid(format!("{key} cannot be set to nothing")));
        match value.and_then(|value| session.state().set(key, value)) {
            // Scripts tune Spark's SQL as a matter of course, and some of these steer the client.
            Ok(note) => warnings.extend(note.filter(|_| !is_silent && !key.starts_with("spark.sql."))),
            Err(error) if is_silent => warnings.push(format!("{key} was not set: {error}")),
            Err(error) => return Err(error),
        }
    }
    Ok(warnings)
}

fn look_up(keys: Vec<String>, value: impl Fn(&str) -> Result<Option<String>>) -> Result<Vec<KeyValue>> {
    keys.into_iter().map(|key| Ok(KeyValue { value: value(&key)?, key })).collect()
}

fn value(settings: &Settings, key: &str) -> Option<String> {
    let identity = || IDENTITY.iter().find(|(known, _)| *known == key).map(|(_, value)| (*value).to_owned());
    settings.get(key).or_else(identity)
}

fn not_found(key: &str) -> Error {
    Error::new(Class::SQL_CONF_NOT_FOUND, format!("the setting {key} has no value and no default"))
        .with_parameter("sqlConf", format!("\"{key}\""))
}

/// The caller's default comes before the setting's own.
fn given_or(settings: &Settings, default: KeyValue) -> KeyValue {
    let given = settings.all_given().find(|(key, _)| *key == default.key).map(|(_, value)| value.to_owned());
    KeyValue { value: given.or(default.value), key: default.key }
}

/// Keys lose the prefix, and secrets are left out.
fn all_given(settings: &Settings, prefix: &str) -> Vec<KeyValue> {
    let redactor = settings.redactor();
    let shown = settings.all_given().filter(|(key, value)| redactor.value(key, value) == *value);
    let pair = |(key, value): (&str, &str)| {
        Some(KeyValue { key: key.strip_prefix(prefix)?.to_owned(), value: Some(value.to_owned()) })
    };
    shown.filter_map(pair).collect()
}

fn is_modifiable(key: &str) -> bool {
    let is_for_statements = key.starts_with("spark.sql.") || key.starts_with("skiff.");
    is_for_statements && key != WAREHOUSE.key && Settings::default().get(key).is_some()
}
