//! Sets up a client for Azure's storage from the `fs.azure.*` settings and Azure's environment variables.
//!
//! An account is reached through its Blob endpoint, which serves Data Lake Storage too.

use std::sync::Arc;

use object_store::StaticCredentialProvider;
use object_store::azure::{AzureConfigKey, AzureCredential, MicrosoftAzureBuilder};

use super::bucket::Bucket;
use super::endpoint_url;
use super::transport::{Policy, Transport};
use crate::error::{Error, Result};
use crate::storage::address::Address;
use crate::storage::network::configuration::{Configuration, invalid, variable};
use crate::storage::store::Store;

const NO_CREDENTIALS: &str = "no credentials were found, so the request was anonymous; set \
    spark.hadoop.fs.azure.account.key.ACCOUNT.dfs.core.windows.net, AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN; \
    on Azure, set spark.hadoop.fs.azure.account.oauth.provider.type to MsiTokenProvider";

/// The settings for one container.
struct Account<'a> {
    configuration: &'a Configuration,
    container: &'a str,
    name: &'a str,
    /// Such as `core.windows.net`.
    domain: &'a str,
}

impl Account<'_> {
    /// The value of `fs.azure.KEY`, for this account if it has one of its own.
    fn setting(&self, key: &str) -> Option<String> {
        let suffixes = ["dfs", "blob"].map(|service| format!(".{}.{service}.{}", self.name, self.domain));
        let mut keys =
            suffixes.into_iter().chain([String::new()]).map(|suffix| format!("fs.azure.{key}{suffix}"));
        keys.find_map(|key| self.configuration.get(&key)).map(str::to_owned)
    }

    /// A part of `AZURE_STORAGE_CONNECTION_STRING`, unless that is for another account.
    fn connection(&self, key: &str) -> Option<String> {
        let text = variable("AZURE_STORAGE_CONNECTION_STRING")?;
        let part =
            |key: &str| text.split(';').find_map(|part| part.trim().strip_prefix(key)?.strip_prefix('='));
        part(key).filter(|_| part("AccountName").is_none_or(|name| name == self.name)).map(str::to_owned)
    }

    /// The first of these variables that is set, unless the environment is for another account.
    fn variable(&self, names: &[&str]) -> Option<String> {
        let account = variable("AZURE_STORAGE_ACCOUNT").or_else(|| variable("AZURE_STORAGE_ACCOUNT_NAME"));
        names.iter().find_map(|name| variable(name)).filter(|_| account.is_none_or(|name| name == self.name))
    }
}

pub fn connect(address: &Address, configuration: &Configuration) -> Result<Arc<dyn Store>> {
    let (container, host) = address.authority.split_once('@').unwrap_or_default();
    let mut labels = host.splitn(3, '.');
    let (name, domain) = (labels.next().unwrap_or_default(), labels.nth(1).unwrap_or("core.windows.net"));
    let account = Account { configuration, container, name, domain };
    if !address.authority.is_ascii() {
        return Err(invalid("the names of an account and a container must be ASCII"));
    }
    if account.setting("encryption.encoded.client-provided-key").is_some() {
        return Err(Error::unsupported("encrypting with fs.azure.encryption.encoded.client-provided-key"));
    }
    let endpoint = account.setting("abfs.endpoint").or_else(|| account.connection("BlobEndpoint"));
    let endpoint = endpoint.or_else(|| account.variable(&["AZURE_STORAGE_ENDPOINT"]));
    let endpoint = endpoint_url(&endpoint.unwrap_or_else(|| format!("{name}.blob.{domain}")), true)?;
    let transport = Transport::new(Policy::default());
    let builder = MicrosoftAzureBuilder::new()
        .with_account(name)
        .with_container_name(container)
        .with_endpoint(endpoint.as_str().trim_end_matches('/').to_owned())
        .with_retry(transport.policy().retry_config())
        .with_http_connector(transport);
    let (builder, source) = with_credentials(builder, &account)?;
    let hint = source.map_or(NO_CREDENTIALS.to_owned(), |source| format!("the credentials were {source}"));
    // The client's own error may quote a key.
    let client = builder
        .build()
        .map_err(|_| invalid(format!("the credentials for {host} are malformed")).with_hint(&hint))?;
    Ok(Bucket::store(address, Arc::new(client), None, hint))
}

/// Takes the first credentials that there are, and says of which kind. Settings come before the environment.
///
/// The kind is always named, or the client would fall back on the metadata service.
fn with_credentials(
    builder: MicrosoftAzureBuilder,
    account: &Account,
) -> Result<(MicrosoftAzureBuilder, Option<&'static str>)> {
    let with_key = |key: String| {
        (builder.clone().with_access_key(key).with_credential_type("access_key"), Some("an account key"))
    };
    let with_signature = |token: String| {
        (
            builder.clone().with_config(AzureConfigKey::SasKey, token).with_credential_type("sas_token"),
            Some("a SAS token"),
        )
    };
    let key = || account.setting("account.key").map(with_key);
    let signature = || {
        let token = account
            .setting("sas.fixed.token")
            .or_else(|| account.setting(&format!("sas.{}", account.container)));
        token.map(with_signature)
    };
    let method = account.setting("account.auth.type").map(|method| method.to_ascii_lowercase());
    let provider = account.setting("account.oauth.provider.type");
    let from_settings = match method.as_deref() {
        Some("oauth") => with_identity(&builder, account, provider.as_deref())?,
        Some("sas") => signature(),
        None if provider.is_some() => with_identity(&builder, account, provider.as_deref())?,
        None | Some("sharedkey") => key().or_else(signature),
        Some(_) => return Err(Error::unsupported("a custom fs.azure.account.auth.type")),
    };
    let key = || {
        account
            .connection("AccountKey")
            .or_else(|| account.variable(&["AZURE_STORAGE_KEY", "AZURE_STORAGE_ACCOUNT_KEY"]))
    };
    let signature = || {
        account.connection("SharedAccessSignature").or_else(|| account.variable(&["AZURE_STORAGE_SAS_TOKEN"]))
    };
    let found = from_settings.or_else(|| key().map(with_key)).or_else(|| signature().map(with_signature));
    if let Some(found) = found {
        return Ok(found);
    }
    Ok(with_identity(&builder, account, None)?.unwrap_or_else(|| {
        let none = Arc::new(StaticCredentialProvider::new(AzureCredential::BearerToken(String::new())));
        (builder.with_credentials(none).with_skip_signature(true), None)
    }))
}

/// Signs in to Microsoft Entra ID, if there is enough to do so.
fn with_identity(
    builder: &MicrosoftAzureBuilder,
    account: &Account,
    provider: Option<&str>,
) -> Result<Option<(MicrosoftAzureBuilder, Option<&'static str>)>> {
    let given =
        |key: &str, name: &str| account.setting(&format!("account.oauth2.{key}")).or_else(|| variable(name));
    let mut builder = builder.clone();
    let client = given("client.id", "AZURE_CLIENT_ID");
    if let Some(client) = &client {
        builder = builder.with_client_id(client);
    }
    match provider.and_then(|class| class.rsplit('.').next()) {
        Some("MsiTokenProvider") => {
            if let Some(service) = account.setting("account.oauth2.msi.endpoint") {
                builder = builder.with_msi_endpoint(endpoint_url(&service, false)?);
            }
            return Ok(Some((
                builder.with_credential_type("managed_identity"),
                Some("the managed identity"),
            )));
        }
        None | Some("ClientCredsTokenProvider" | "WorkloadIdentityTokenProvider") => {}
        Some(other) => return Err(Error::unsupported(format!("the token provider {other}"))),
    }
    // The tenant is the first name in https://login.microsoftonline.com/TENANT/oauth2/token.
    let login =
        account.setting("account.oauth2.client.endpoint").map(|url| endpoint_url(&url, true)).transpose()?;
    let in_login = login.as_ref().and_then(|url| Some(url.path_segments()?.next()?.to_owned()));
    let (Some(_), Some(tenant)) = (client, in_login.or_else(|| given("msi.tenant", "AZURE_TENANT_ID")))
    else {
        return Ok(None);
    };
    builder = builder.with_tenant_id(tenant);
    if let Some(host) =
        login.map(|url| url.origin().ascii_serialization()).or_else(|| variable("AZURE_AUTHORITY_HOST"))
    {
        builder = builder.with_authority_host(host.trim_end_matches('/'));
    }
    Ok(
        match (
            given("client.secret", "AZURE_CLIENT_SECRET"),
            given("token.file", "AZURE_FEDERATED_TOKEN_FILE"),
        ) {
            (Some(secret), _) => Some((
                builder.with_client_secret(secret).with_credential_type("client_secret"),
                Some("a client secret"),
            )),
            (_, Some(file)) => Some((
                builder.with_federated_token_file(file).with_credential_type("workload_identity"),
                Some("a workload identity"),
            )),
            (None, None) => None,
        },
    )
}
