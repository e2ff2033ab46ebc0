//! A Spark Connect server on loopback that answers every statement with the numbers 0 to 999,
//! once it has been through the faults that it was given.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use arrow::array::{Int64Array, RecordBatch};
use arrow::ipc::CompressionType;
use arrow::ipc::writer::{IpcWriteOptions, StreamWriter};
use bytes::Bytes;
use h2::RecvStream;
use h2::server::SendResponse;
use prost::encoding;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tonic::codegen::http::{HeaderMap, Request, Response};
use tonic::{Code, Status};

pub const ROWS: i64 = 1000;

#[derive(Clone)]
pub enum Reply {
    Usual,
    Compressed(CompressionType),
    Fail(Status),
    Reset(h2::Reason),
}

#[derive(Clone)]
pub struct Call {
    pub method: String,
    pub request: String,
    pub at: Instant,
}

#[derive(Default)]
struct State {
    /// Each serves the next call of its method.
    script: Vec<(&'static str, Reply)>,
    calls: Vec<Call>,
}

/// It stops when it is dropped.
pub struct Mock {
    pub url: String,
    state: Arc<Mutex<State>>,
    _runtime: Runtime,
}

impl Mock {
    pub fn start(script: Vec<(&'static str, Reply)>) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("sc://{}", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State { script, calls: Vec::new() }));
        let shared = state.clone();
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let state = shared.clone();
                tokio::spawn(async move {
                    let mut connection = h2::server::handshake(socket).await?;
                    while let Some((request, respond)) = connection.accept().await.transpose()? {
                        tokio::spawn(answer(request, respond, state.clone()));
                    }
                    Ok::<(), h2::Error>(())
                });
            }
        });
        Self { url, state, _runtime: runtime }
    }

    pub fn calls(&self, method: &str) -> Vec<Call> {
        self.state.lock().unwrap().calls.iter().filter(|call| call.method == method).cloned().collect()
    }
}

async fn answer(
    mut request: Request<RecvStream>,
    mut respond: SendResponse<Bytes>,
    state: Arc<Mutex<State>>,
) -> Result<(), h2::Error> {
    let method = request.uri().path().rsplit('/').next().unwrap().to_owned();
    let mut text = String::new();
    while let Some(data) = request.body_mut().data().await {
        text += &String::from_utf8_lossy(&data?);
    }
    let reply = {
        let mut state = state.lock().unwrap();
        state.calls.push(Call { method: method.clone(), request: text, at: Instant::now() });
        let scripted = state.script.iter().position(|(name, _)| *name == method);
        scripted.map_or(Reply::Usual, |position| state.script.remove(position).1)
    };
    let messages = match (reply, method.as_str()) {
        (Reply::Fail(status), _) => return respond.send_response(status.into_http(), true).map(drop),
        (Reply::Reset(reason), _) => {
            respond.send_reset(reason);
            return Ok(());
        }
        (Reply::Compressed(codec), _) => result(Some(codec)),
        (Reply::Usual, "ExecutePlan" | "ReattachExecute") => result(None),
        (Reply::Usual, "Config") => vec![field(4, "the server's id for the session")],
        (Reply::Usual, _) => vec![Vec::new()],
    };
    let headers = Response::builder().header("content-type", "application/grpc").body(()).unwrap();
    let mut stream = respond.send_response(headers, false)?;
    for message in messages {
        let length = u32::try_from(message.len()).unwrap().to_be_bytes();
        stream.send_data([&[0], &length[..], &message].concat().into(), false)?;
    }
    let mut trailers = HeaderMap::new();
    trailers.insert("grpc-status", 0.into());
    stream.send_trailers(trailers)
}

/// The responses to a statement: its schema, its one batch, and the mark of its end.
fn result(codec: Option<CompressionType>) -> Vec<Vec<u8>> {
    let numbers = Int64Array::from_iter_values(0..ROWS);
    let batch = RecordBatch::try_from_iter([("n", Arc::new(numbers) as _)]).unwrap();
    let options = IpcWriteOptions::default().try_with_compression(codec).unwrap();
    let mut writer = StreamWriter::try_new_with_options(Vec::new(), &batch.schema(), options).unwrap();
    writer.write(&batch).unwrap();
    let bigint = field(7, "");
    let column = [field(1, "n"), field(2, bigint)].concat();
    let schema = field(7, field(21, field(1, column)));
    vec![schema, field(2, field(2, writer.into_inner().unwrap())), field(14, "")]
}

/// A protobuf field that holds a string, bytes or a message.
fn field(tag: u32, value: impl AsRef<[u8]>) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoding::bytes::encode(tag, &value.as_ref().to_vec(), &mut bytes);
    bytes
}

fn with_detail(code: Code, message: &str, type_name: &str, detail: Vec<u8>) -> Reply {
    let any = [field(1, format!("type.googleapis.com/{type_name}")), field(2, detail)].concat();
    Reply::Fail(Status::with_details(code, message, field(3, any).into()))
}

/// An error as Spark sends it.
pub fn spark_error(class: &str, message: &str) -> Reply {
    let entry = [field(1, "errorClass"), field(2, class)].concat();
    with_detail(Code::Internal, message, "google.rpc.ErrorInfo", field(3, entry))
}

/// A refusal that asks to be tried again after less than a second.
pub fn throttled(milliseconds: i32) -> Reply {
    let mut delay = Vec::new();
    encoding::int32::encode(2, &(milliseconds * 1_000_000), &mut delay);
    with_detail(Code::ResourceExhausted, "too many requests", "google.rpc.RetryInfo", field(1, delay))
}
