//! A proxy on loopback that can break connections, and speak TLS to its clients.

use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};

use regex::Regex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

#[derive(Clone, Copy, Default)]
pub enum Fault {
    #[default]
    None,
    /// Breaks each connection once the server has sent so many bytes over it.
    CutEvery(usize),
    /// Once, breaks the connection in place of passing on a request that holds this text.
    LoseRequest(&'static str),
    /// Once, passes on a request that holds this text, and breaks the connection in place of answering.
    LoseAnswer(&'static str),
}

#[derive(Default)]
struct State {
    fault: Fault,
    cuts: usize,
    /// All that clients have sent.
    requests: Vec<u8>,
}

/// It stops, and breaks every connection, when it is dropped.
pub struct Proxy {
    pub port: u16,
    state: Arc<Mutex<State>>,
    _runtime: Runtime,
}

impl Proxy {
    pub fn start(server_port: u16, fault: Fault) -> Self {
        Self::listen(server_port, fault, None)
    }

    /// Its certificate is for `localhost`, from an authority that is written to `folder` as `ca.pem`.
    pub fn with_tls(server_port: u16, folder: &Path) -> Self {
        let make = |arguments: &str| {
            let common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(' ');
            let made =
                Command::new("openssl").args(common).args(arguments.split(' ')).current_dir(folder).output();
            assert!(made.as_ref().is_ok_and(|made| made.status.success()), "{made:?}");
        };
        make("-subj /CN=authority -keyout ca.key -out ca.pem");
        make(
            "-subj /CN=localhost -keyout proxy.key -out proxy.pem -CA ca.pem -CAkey ca.key \
             -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE",
        );
        let certificate = CertificateDer::from_pem_file(folder.join("proxy.pem")).unwrap();
        let key = PrivateKeyDer::from_pem_file(folder.join("proxy.key")).unwrap();
        #[allow(deprecated, reason = "ring is the provider that tonic is built with")]
        let provider = tokio_rustls::rustls::crypto::ring::default_provider();
        let mut config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![certificate], key)
            .unwrap();
        config.alpn_protocols = vec![b"h2".to_vec()];
        Self::listen(server_port, Fault::None, Some(Arc::new(config).into()))
    }

    pub fn cuts(&self) -> usize {
        self.state.lock().unwrap().cuts
    }

    pub fn requests(&self) -> String {
        String::from_utf8_lossy(&self.state.lock().unwrap().requests).into_owned()
    }

    fn listen(server_port: u16, fault: Fault, tls: Option<TlsAcceptor>) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let state = Arc::new(Mutex::new(State { fault, ..State::default() }));
        let (port, shared) = (listener.local_addr().unwrap().port(), state.clone());
        runtime.spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let (state, tls) = (shared.clone(), tls.clone());
                tokio::spawn(async move {
                    let server = TcpStream::connect(("127.0.0.1", server_port)).await?;
                    match tls {
                        Some(tls) => relay(tls.accept(client).await?, server, &state).await,
                        None => relay(client, server, &state).await,
                    }
                });
            }
        });
        Self { port, state, _runtime: runtime }
    }
}

/// The UUID that was the last to be sent for the first time, which is that of the latest statement.
fn newest_id(requests: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(requests);
    let uuid = Regex::new("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}").unwrap();
    uuid.find_iter(&text).map(|id| id.as_str()).max_by_key(|id| text.find(id)).map(str::to_owned)
}

async fn relay(
    mut client: impl AsyncRead + AsyncWrite + Unpin,
    mut server: TcpStream,
    state: &Mutex<State>,
) -> std::io::Result<()> {
    let (mut request, mut answer) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    let (mut answered, mut lost_operation) = (0, None);
    loop {
        let fault = state.lock().unwrap().fault;
        tokio::select! {
            count = client.read(&mut request) => {
                let request = &request[..count?];
                if request.is_empty() {
                    return Ok(());
                }
                state.lock().unwrap().requests.extend(request);
                if let Fault::LoseRequest(text) | Fault::LoseAnswer(text) = fault
                    && String::from_utf8_lossy(request).contains(text)
                {
                    state.lock().unwrap().fault = Fault::None;
                    if matches!(fault, Fault::LoseRequest(_)) {
                        break;
                    }
                    lost_operation = newest_id(&state.lock().unwrap().requests);
                }
                server.write_all(request).await?;
            }
            count = server.read(&mut answer) => {
                let answer = &answer[..count?];
                if answer.is_empty() {
                    return Ok(());
                }
                answered += answer.len();
                // Answers to earlier requests may still be on their way.
                let is_lost = lost_operation.as_ref().is_some_and(|id| String::from_utf8_lossy(answer).contains(id));
                if is_lost || matches!(fault, Fault::CutEvery(bytes) if answered > bytes) {
                    break;
                }
                client.write_all(answer).await?;
                client.flush().await?;
            }
        }
    }
    state.lock().unwrap().cuts += 1;
    Ok(())
}
