//! The messages of the `spark.connect` protocol, with only the fields that skiff uses.
//!
//! A `oneof` of which few members matter is written as optional fields, which are the same on the wire.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;
use prost::{Message, Oneof};

/// Any message none of whose fields matter.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Empty {}

#[derive(Clone, PartialEq, Message)]
pub struct UserContext {
    #[prost(string, tag = "1")]
    pub user_id: String,
}

// Running a statement.

#[derive(Clone, PartialEq, Message)]
pub struct ExecutePlanRequest {
    #[prost(string, tag = "1")]
    pub session_id: String,
    #[prost(message, required, tag = "2")]
    pub user_context: UserContext,
    #[prost(message, required, tag = "3")]
    pub plan: Plan,
    #[prost(string, tag = "4")]
    pub client_type: String,
    #[prost(message, repeated, tag = "5")]
    pub request_options: Vec<RequestOption>,
    #[prost(string, tag = "6")]
    pub operation_id: String,
    #[prost(string, optional, tag = "8")]
    pub client_observed_server_side_session_id: Option<String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct RequestOption {
    #[prost(message, optional, tag = "1")]
    pub reattach_options: Option<ReattachOptions>,
    #[prost(message, optional, tag = "2")]
    pub result_chunking_options: Option<ResultChunkingOptions>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ReattachOptions {
    #[prost(bool, tag = "1")]
    pub reattachable: bool,
}

#[derive(Clone, PartialEq, Message)]
pub struct ResultChunkingOptions {
    #[prost(bool, tag = "1")]
    pub allow_arrow_batch_chunking: bool,
    #[prost(int64, tag = "2")]
    pub preferred_arrow_chunk_size: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Plan {
    #[prost(message, required, tag = "1")]
    pub root: Relation,
}

#[derive(Clone, PartialEq, Message)]
pub struct Relation {
    #[prost(message, required, tag = "10")]
    pub sql: Sql,
}

#[derive(Clone, PartialEq, Message)]
pub struct Sql {
    #[prost(string, tag = "1")]
    pub query: String,
    #[prost(map = "string, message", tag = "4")]
    pub named_arguments: HashMap<String, Expression>,
    #[prost(message, repeated, tag = "5")]
    pub pos_arguments: Vec<Expression>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ExecutePlanResponse {
    #[prost(message, optional, tag = "2")]
    pub arrow_batch: Option<ArrowBatch>,
    #[prost(message, optional, tag = "4")]
    pub metrics: Option<Metrics>,
    #[prost(message, optional, tag = "7")]
    pub schema: Option<DataType>,
    #[prost(string, tag = "13")]
    pub response_id: String,
    #[prost(message, optional, tag = "14")]
    pub result_complete: Option<Empty>,
    #[prost(message, optional, tag = "18")]
    pub execution_progress: Option<ExecutionProgress>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ArrowBatch {
    #[prost(bytes = "bytes", tag = "2")]
    pub data: Bytes,
    #[prost(int64, optional, tag = "3")]
    pub start_offset: Option<i64>,
    #[prost(int64, tag = "4")]
    pub chunk_index: i64,
    #[prost(int64, tag = "5")]
    pub num_chunks_in_batch: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Metrics {
    #[prost(message, repeated, tag = "1")]
    pub metrics: Vec<MetricObject>,
}

#[derive(Clone, PartialEq, Message)]
pub struct MetricObject {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(int64, tag = "2")]
    pub plan_id: i64,
    #[prost(int64, tag = "3")]
    pub parent: i64,
    #[prost(btree_map = "string, message", tag = "4")]
    pub execution_metrics: BTreeMap<String, MetricValue>,
}

#[derive(Clone, PartialEq, Message)]
pub struct MetricValue {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(int64, tag = "2")]
    pub value: i64,
    #[prost(string, tag = "3")]
    pub metric_type: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct ExecutionProgress {
    #[prost(message, repeated, tag = "1")]
    pub stages: Vec<StageInfo>,
}

#[derive(Clone, PartialEq, Message)]
pub struct StageInfo {
    #[prost(int64, tag = "2")]
    pub num_tasks: i64,
    #[prost(int64, tag = "3")]
    pub num_completed_tasks: i64,
}

// Resuming, stopping and releasing.

#[derive(Clone, PartialEq, Message)]
pub struct ReattachExecuteRequest {
    #[prost(string, tag = "1")]
    pub session_id: String,
    #[prost(message, required, tag = "2")]
    pub user_context: UserContext,
    #[prost(string, tag = "3")]
    pub operation_id: String,
    #[prost(string, optional, tag = "5")]
    pub last_response_id: Option<String>,
    #[prost(string, optional, tag = "6")]
    pub client_observed_server_side_session_id: Option<String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ReleaseExecuteRequest {
    #[prost(string, tag = "1")]
    pub session_id: String,
    #[prost(message, required, tag = "2")]
    pub user_context: UserContext,
    #[prost(string, tag = "3")]
    pub operation_id: String,
    #[prost(message, optional, tag = "5")]
    pub release_all: Option<Empty>,
    #[prost(message, optional, tag = "6")]
    pub release_until: Option<ReleaseUntil>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ReleaseUntil {
    #[prost(string, tag = "1")]
    pub response_id: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct ReleaseSessionRequest {
    #[prost(string, tag = "1")]
    pub session_id: String,
    #[prost(message, required, tag = "2")]
    pub user_context: UserContext,
}

pub const INTERRUPT_TYPE_OPERATION_ID: i32 = 3;

#[derive(Clone, PartialEq, Message)]
pub struct InterruptRequest {
    #[prost(string, tag = "1")]
    pub session_id: String,
    #[prost(message, required, tag = "2")]
    pub user_context: UserContext,
    #[prost(int32, tag = "4")]
    pub interrupt_type: i32,
    #[prost(string, tag = "6")]
    pub operation_id: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct InterruptResponse {
    #[prost(string, repeated, tag = "2")]
    pub interrupted_ids: Vec<String>,
}

// Settings.

#[derive(Clone, PartialEq, Message)]
pub struct ConfigRequest {
    #[prost(string, tag = "1")]
    pub session_id: String,
    #[prost(message, required, tag = "2")]
    pub user_context: UserContext,
    #[prost(message, required, tag = "3")]
    pub operation: ConfigOperation,
    #[prost(string, optional, tag = "8")]
    pub client_observed_server_side_session_id: Option<String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ConfigOperation {
    #[prost(oneof = "Config", tags = "1, 4, 5, 6")]
    pub op_type: Option<Config>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum Config {
    #[prost(message, tag = "1")]
    Set(Pairs),
    #[prost(message, tag = "4")]
    GetOption(Keys),
    #[prost(message, tag = "5")]
    GetAll(Empty),
    #[prost(message, tag = "6")]
    Unset(Keys),
}

#[derive(Clone, PartialEq, Message)]
pub struct Pairs {
    #[prost(message, repeated, tag = "1")]
    pub pairs: Vec<KeyValue>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Keys {
    #[prost(string, repeated, tag = "1")]
    pub keys: Vec<String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct KeyValue {
    #[prost(string, tag = "1")]
    pub key: String,
    #[prost(string, optional, tag = "2")]
    pub value: Option<String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ConfigResponse {
    #[prost(message, repeated, tag = "2")]
    pub pairs: Vec<KeyValue>,
    #[prost(string, repeated, tag = "3")]
    pub warnings: Vec<String>,
    #[prost(string, tag = "4")]
    pub server_side_session_id: String,
}

// Errors.

/// `google.rpc.Status`, each of whose details is a `google.protobuf.Any`.
#[derive(Clone, PartialEq, Message)]
pub struct RpcStatus {
    #[prost(message, repeated, tag = "3")]
    pub details: Vec<Any>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Any {
    #[prost(string, tag = "1")]
    pub type_url: String,
    #[prost(bytes = "bytes", tag = "2")]
    pub value: Bytes,
}

/// `google.rpc.RetryInfo`.
#[derive(Clone, PartialEq, Message)]
pub struct RetryInfo {
    #[prost(message, required, tag = "1")]
    pub retry_delay: Duration,
}

/// `google.protobuf.Duration`.
#[derive(Clone, PartialEq, Message)]
pub struct Duration {
    #[prost(int64, tag = "1")]
    pub seconds: i64,
    #[prost(int32, tag = "2")]
    pub nanos: i32,
}

/// `google.rpc.ErrorInfo`.
#[derive(Clone, PartialEq, Message)]
pub struct ErrorInfo {
    #[prost(map = "string, string", tag = "3")]
    pub metadata: HashMap<String, String>,
}

#[derive(Clone, PartialEq, Message)]
pub struct FetchErrorDetailsRequest {
    #[prost(string, tag = "1")]
    pub session_id: String,
    #[prost(message, required, tag = "2")]
    pub user_context: UserContext,
    #[prost(string, tag = "3")]
    pub error_id: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct FetchErrorDetailsResponse {
    /// The exception, and then its causes.
    #[prost(message, repeated, tag = "2")]
    pub errors: Vec<Exception>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Exception {
    #[prost(string, tag = "2")]
    pub message: String,
    #[prost(message, required, tag = "5")]
    pub spark_throwable: SparkThrowable,
}

#[derive(Clone, PartialEq, Message)]
pub struct SparkThrowable {
    #[prost(string, optional, tag = "1")]
    pub error_class: Option<String>,
    #[prost(message, repeated, tag = "3")]
    pub query_contexts: Vec<QueryContext>,
}

#[derive(Clone, PartialEq, Message)]
pub struct QueryContext {
    /// Empty for the statement itself, as against a view that it reads.
    #[prost(string, tag = "1")]
    pub object_type: String,
    #[prost(int32, tag = "3")]
    pub start_index: i32,
    #[prost(int32, tag = "4")]
    pub stop_index: i32,
}

// Values.

#[derive(Clone, PartialEq, Message)]
pub struct Expression {
    #[prost(message, required, tag = "1")]
    pub literal: Literal,
}

#[derive(Clone, PartialEq, Message)]
pub struct Literal {
    #[prost(
        oneof = "LiteralValue",
        tags = "1, 2, 3, 4, 5, 6, 7, 10, 11, 12, 13, 16, 17, 18, 19, 20, 21, 22, 23, 24"
    )]
    pub literal_type: Option<LiteralValue>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum LiteralValue {
    #[prost(message, tag = "1")]
    Null(DataType),
    #[prost(bytes = "vec", tag = "2")]
    Binary(Vec<u8>),
    #[prost(bool, tag = "3")]
    Boolean(bool),
    #[prost(int32, tag = "4")]
    Byte(i32),
    #[prost(int32, tag = "5")]
    Short(i32),
    #[prost(int32, tag = "6")]
    Integer(i32),
    #[prost(int64, tag = "7")]
    Long(i64),
    #[prost(float, tag = "10")]
    Float(f32),
    #[prost(double, tag = "11")]
    Double(f64),
    #[prost(message, tag = "12")]
    Decimal(DecimalLiteral),
    #[prost(string, tag = "13")]
    String(String),
    #[prost(int32, tag = "16")]
    Date(i32),
    #[prost(int64, tag = "17")]
    Timestamp(i64),
    #[prost(int64, tag = "18")]
    TimestampNtz(i64),
    #[prost(message, tag = "19")]
    CalendarInterval(CalendarInterval),
    #[prost(int32, tag = "20")]
    YearMonthInterval(i32),
    #[prost(int64, tag = "21")]
    DayTimeInterval(i64),
    #[prost(message, tag = "22")]
    Array(Elements),
    #[prost(message, tag = "23")]
    Map(MapLiteral),
    #[prost(message, tag = "24")]
    Struct(Elements),
}

/// An array with the type of its elements, or a struct with its own type.
#[derive(Clone, PartialEq, Message)]
pub struct Elements {
    #[prost(message, required, tag = "1")]
    pub data_type: DataType,
    #[prost(message, repeated, tag = "2")]
    pub elements: Vec<Literal>,
}

#[derive(Clone, PartialEq, Message)]
pub struct MapLiteral {
    #[prost(message, required, tag = "1")]
    pub key_type: DataType,
    #[prost(message, required, tag = "2")]
    pub value_type: DataType,
    #[prost(message, repeated, tag = "3")]
    pub keys: Vec<Literal>,
    #[prost(message, repeated, tag = "4")]
    pub values: Vec<Literal>,
}

#[derive(Clone, PartialEq, Message)]
pub struct DecimalLiteral {
    #[prost(string, tag = "1")]
    pub value: String,
    #[prost(int32, optional, tag = "2")]
    pub precision: Option<i32>,
    #[prost(int32, optional, tag = "3")]
    pub scale: Option<i32>,
}

#[derive(Clone, PartialEq, Message)]
pub struct CalendarInterval {
    #[prost(int32, tag = "1")]
    pub months: i32,
    #[prost(int32, tag = "2")]
    pub days: i32,
    #[prost(int64, tag = "3")]
    pub microseconds: i64,
}

// Types.

#[derive(Clone, PartialEq, Message)]
pub struct DataType {
    /// `None` for a type that skiff lacks.
    #[prost(
        oneof = "Kind",
        tags = "1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22"
    )]
    pub kind: Option<Kind>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum Kind {
    #[prost(message, tag = "1")]
    Null(Empty),
    #[prost(message, tag = "2")]
    Binary(Empty),
    #[prost(message, tag = "3")]
    Boolean(Empty),
    #[prost(message, tag = "4")]
    Byte(Empty),
    #[prost(message, tag = "5")]
    Short(Empty),
    #[prost(message, tag = "6")]
    Integer(Empty),
    #[prost(message, tag = "7")]
    Long(Empty),
    #[prost(message, tag = "8")]
    Float(Empty),
    #[prost(message, tag = "9")]
    Double(Empty),
    #[prost(message, tag = "10")]
    Decimal(DecimalType),
    #[prost(message, tag = "11")]
    String(Empty),
    #[prost(message, tag = "12")]
    Char(Empty),
    #[prost(message, tag = "13")]
    VarChar(Empty),
    #[prost(message, tag = "14")]
    Date(Empty),
    #[prost(message, tag = "15")]
    Timestamp(Empty),
    #[prost(message, tag = "16")]
    TimestampNtz(Empty),
    #[prost(message, tag = "17")]
    CalendarInterval(Empty),
    #[prost(message, tag = "18")]
    YearMonthInterval(IntervalType),
    #[prost(message, tag = "19")]
    DayTimeInterval(IntervalType),
    #[prost(message, tag = "20")]
    Array(Box<ArrayType>),
    #[prost(message, tag = "21")]
    Struct(StructType),
    #[prost(message, tag = "22")]
    Map(Box<MapType>),
}

#[derive(Clone, PartialEq, Message)]
pub struct DecimalType {
    #[prost(int32, tag = "1")]
    pub scale: i32,
    #[prost(int32, tag = "2")]
    pub precision: i32,
}

#[derive(Clone, PartialEq, Message)]
pub struct IntervalType {
    #[prost(int32, optional, tag = "1")]
    pub start_field: Option<i32>,
    #[prost(int32, optional, tag = "2")]
    pub end_field: Option<i32>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ArrayType {
    #[prost(message, required, tag = "1")]
    pub element_type: DataType,
    #[prost(bool, tag = "2")]
    pub contains_null: bool,
}

#[derive(Clone, PartialEq, Message)]
pub struct MapType {
    #[prost(message, required, tag = "1")]
    pub key_type: DataType,
    #[prost(message, required, tag = "2")]
    pub value_type: DataType,
    #[prost(bool, tag = "3")]
    pub value_contains_null: bool,
}

#[derive(Clone, PartialEq, Message)]
pub struct StructType {
    #[prost(message, repeated, tag = "1")]
    pub fields: Vec<StructField>,
}

#[derive(Clone, PartialEq, Message)]
pub struct StructField {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(message, required, tag = "2")]
    pub data_type: DataType,
    #[prost(bool, tag = "3")]
    pub nullable: bool,
}
