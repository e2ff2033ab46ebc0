//! A profile in the files of AWS's own tools, `~/.aws/config` and `~/.aws/credentials`.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;

use super::s3::keys;
use crate::context::lock;
use crate::error::{Error, Result};
use crate::hash::HashMap;
use crate::storage::network::configuration::{invalid, variable};

/// Each of these has another program or service supply the keys.
const INDIRECT_SOURCES: [&str; 4] = ["role_arn", "sso_session", "sso_start_url", "credential_process"];
/// Tools that log in write new keys to the file while a shell stays open.
const REREAD_AFTER: Duration = Duration::from_secs(30);

pub struct Profile {
    pub name: String,
    values: HashMap<String, String>,
}

impl Profile {
    /// The one that `AWS_PROFILE` names, or else the default. One that does not exist is empty.
    pub fn load() -> Self {
        let name = variable("AWS_PROFILE").unwrap_or_else(|| "default".to_owned());
        let read = |override_name: &str, file: &str| {
            let usual = || Some(std::env::home_dir()?.join(".aws").join(file));
            let path = variable(override_name).map(PathBuf::from).or_else(usual);
            path.and_then(|path| std::fs::read_to_string(path).ok()).unwrap_or_default()
        };
        let mut values = section(&read("AWS_CONFIG_FILE", "config"), &name);
        values.extend(section(&read("AWS_SHARED_CREDENTIALS_FILE", "credentials"), &name));
        Self { name, values }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn keys(&self) -> Result<Option<AwsCredential>> {
        if self.values.is_empty() && self.name != "default" {
            return Err(invalid(format!("there is no AWS profile named {}", self.name)));
        }
        let found = keys(
            self.get("aws_access_key_id"),
            self.get("aws_secret_access_key"),
            self.get("aws_session_token"),
        )?;
        // Keys beside a role only serve to assume it.
        let is_used =
            |source: &&str| self.get(source).is_some() && (found.is_none() || *source == "role_arn");
        match INDIRECT_SOURCES.into_iter().find(is_used) {
            Some(source) => Err(Error::unsupported(format!("{source}, in the AWS profile {},", self.name))
                .with_hint("first run: eval \"$(aws configure export-credentials --format env)\"")),
            None => Ok(found),
        }
    }
}

/// The entries under `[name]` or `[profile name]`.
fn section(text: &str, name: &str) -> HashMap<String, String> {
    let mut values = HashMap::default();
    let mut is_inside = false;
    let mut is_nested = false;
    for line in text.lines().filter(|line| !line.trim_start().starts_with(['#', ';'])) {
        if let Some((header, _)) = line.trim().strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            is_inside = header.trim().trim_start_matches("profile ").trim() == name;
            is_nested = false;
        } else if let Some((key, value)) = line.split_once('=').filter(|_| is_inside) {
            // Indented lines after `s3 =` belong to that service.
            if is_nested && line.starts_with(char::is_whitespace) {
                continue;
            }
            is_nested = value.trim().is_empty();
            values.insert(key.trim().to_ascii_lowercase(), value.trim().to_owned());
        }
    }
    values
}

/// A profile's keys, as the files have them lately.
pub struct ProfileKeys(Mutex<(Instant, Arc<AwsCredential>)>);

impl ProfileKeys {
    pub fn new(keys: AwsCredential) -> Self {
        Self(Mutex::new((Instant::now(), Arc::new(keys))))
    }
}

#[async_trait]
impl CredentialProvider for ProfileKeys {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let (read_at, keys) = &mut *lock(&self.0);
        if read_at.elapsed() > REREAD_AFTER {
            *read_at = Instant::now();
            if let Ok(Some(fresh)) = Profile::load().keys() {
                *keys = Arc::new(fresh);
            }
        }
        Ok(keys.clone())
    }
}

impl fmt::Debug for ProfileKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ProfileKeys").finish_non_exhaustive()
    }
}
