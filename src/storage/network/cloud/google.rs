//! Sets up a client for Google Cloud Storage from the `fs.gs.*` settings and Google's default credentials.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use object_store::StaticCredentialProvider;
use object_store::gcp::{GcpCredential, GoogleCloudStorageBuilder};

use super::bucket::Bucket;
use super::transport::{Policy, Transport};
use super::{endpoint_url, header_safe};
use crate::error::{Error, Result};
use crate::storage::address::Address;
use crate::storage::network::configuration::{Configuration, invalid, variable};
use crate::storage::store::Store;

const NO_CREDENTIALS: &str = "no credentials were found, so the request was anonymous; set \
    spark.hadoop.fs.gs.auth.service.account.json.keyfile or GOOGLE_APPLICATION_CREDENTIALS, or run \
    `gcloud auth application-default login`; on Google Cloud, set spark.hadoop.fs.gs.auth.type to COMPUTE_ENGINE";

pub fn connect(address: &Address, configuration: &Configuration) -> Result<Arc<dyn Store>> {
    let setting = |name: &str| {
        ["fs.gs", "google.cloud"].iter().find_map(|start| configuration.get(&format!("{start}.{name}")))
    };
    if let Some(name) = ["encryption.key", "auth.impersonation.service.account"]
        .into_iter()
        .find(|name| setting(name).is_some())
    {
        return Err(Error::unsupported(format!("the setting fs.gs.{name}")));
    }
    let transport = Transport::new(Policy::default());
    let mut builder = GoogleCloudStorageBuilder::new()
        .with_bucket_name(header_safe("the bucket's name", &address.authority)?)
        .with_retry(transport.policy().retry_config())
        .with_http_connector(transport);
    let emulator = || variable("STORAGE_EMULATOR_HOST").map(|host| endpoint_url(&host, false));
    if let Some(root) = setting("storage.root.url").map(|root| endpoint_url(root, true)).or_else(emulator) {
        builder = builder.with_base_url(root?.as_str().trim_end_matches('/'));
    }

    let method = setting("auth.type").map(str::to_ascii_uppercase);
    let key_file = match method.as_deref() {
        None | Some("SERVICE_ACCOUNT_JSON_KEYFILE" | "APPLICATION_DEFAULT") => {
            setting("auth.service.account.json.keyfile").map(PathBuf::from).or_else(default_credentials)
        }
        Some("UNAUTHENTICATED" | "COMPUTE_ENGINE") => None,
        Some(other) => return Err(Error::unsupported(format!("fs.gs.auth.type = {other}"))),
    };
    let (builder, hint) = match &key_file {
        Some(file) => (
            builder.with_application_credentials(file.to_string_lossy()),
            format!("the credentials came from {}", file.display()),
        ),
        // Given nothing, the client asks the metadata service.
        None if method.as_deref() == Some("COMPUTE_ENGINE") => {
            (builder, "the credentials are the instance's".to_owned())
        }
        None => {
            let none = Arc::new(StaticCredentialProvider::new(GcpCredential { bearer: String::new() }));
            (builder.with_credentials(none).with_skip_signature(true), NO_CREDENTIALS.to_owned())
        }
    };
    // The client's own error may quote the file.
    let client = builder.build().map_err(|_| {
        let file = key_file.as_deref().unwrap_or(Path::new("the default credentials")).display();
        invalid(format!("cannot read {file} as the key of a service account or a user's login"))
    })?;
    Ok(Bucket::store(address, Arc::new(client), None, hint))
}

/// The file that Google's own libraries would use.
fn default_credentials() -> Option<PathBuf> {
    let from_login = || {
        let folder =
            if cfg!(windows) { variable("APPDATA")?.into() } else { std::env::home_dir()?.join(".config") };
        Some(folder.join("gcloud/application_default_credentials.json")).filter(|file| file.exists())
    };
    variable("GOOGLE_APPLICATION_CREDENTIALS").map(PathBuf::from).or_else(from_login)
}
