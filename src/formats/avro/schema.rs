//! Avro's schemas, read from their JSON.

use serde_json::Value as Json;

use crate::error::{Class, Error, Result};
use crate::formats::catalyst::{CATALYST_TYPE, catalyst_type};
use crate::hash::HashMap;
use crate::types::{Decimal, Type};

/// A name is replaced by what it stands for, so a short text could otherwise make a huge schema.
const MAX_NODES: usize = 1 << 18;
const MAX_DEPTH: usize = 100;

#[derive(Debug, Clone)]
pub enum Schema {
    Null,
    Boolean,
    /// An `int` or a `long`, which times `factor` is a value of `ty`.
    Integer {
        is_long: bool,
        ty: Type,
        factor: i64,
    },
    Float,
    Double,
    String,
    /// `bytes`, or `fixed` if it has a size.
    Bytes {
        size: Option<usize>,
        decimal: Option<Decimal>,
    },
    Enum(Vec<String>),
    Array(Box<Schema>),
    Map(Box<Schema>),
    Record(Vec<RecordField>),
    Union(Vec<Schema>),
}

#[derive(Debug, Clone)]
pub struct RecordField {
    pub name: String,
    pub aliases: Vec<String>,
    pub schema: Schema,
    pub default: Option<Json>,
}

impl Schema {
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_json(&serde_json::from_str(text).map_err(invalid)?)
    }

    pub fn from_json(json: &Json) -> Result<Self> {
        Parser::default().schema(json, "", 0)
    }

    /// The branches of a union that are not `null`, or else the schema itself, each with its position.
    pub fn branches(&self) -> Vec<(usize, &Self)> {
        match self {
            Self::Union(all) => {
                all.iter().enumerate().filter(|(_, branch)| !matches!(branch, Self::Null)).collect()
            }
            _ => vec![(0, self)],
        }
    }
}

fn invalid(cause: impl std::fmt::Display) -> Error {
    Error::new(Class::INVALID_SCHEMA, format!("the Avro schema is not valid: {cause}"))
        .with_subclass("PARSE_ERROR")
}

#[derive(Default)]
struct Parser<'a> {
    /// The definitions so far, by their full names.
    named: HashMap<String, &'a Json>,
    /// The records that are being read.
    open: Vec<String>,
    nodes: usize,
}

impl<'a> Parser<'a> {
    fn schema(&mut self, json: &'a Json, namespace: &str, depth: usize) -> Result<Schema> {
        self.nodes += 1;
        if self.nodes > MAX_NODES || depth > MAX_DEPTH {
            return Err(invalid("it is too large, or nested too deeply"));
        }
        if let Json::Array(branches) = json {
            if branches.iter().any(Json::is_array) {
                return Err(invalid("a union holds a union"));
            }
            let branches = branches.iter().map(|branch| self.schema(branch, namespace, depth + 1));
            return branches.collect::<Result<_>>().map(Schema::Union);
        }
        let kind =
            json.as_str().or(json["type"].as_str()).ok_or_else(|| invalid(format!("{json} is no type")))?;
        let mut part = |key: &str| self.schema(&json[key], namespace, depth + 1).map(Box::new);
        Ok(match kind {
            "null" => Schema::Null,
            "boolean" => Schema::Boolean,
            "int" | "long" => integer(json, kind == "long"),
            "float" => Schema::Float,
            "double" => Schema::Double,
            "string" => Schema::String,
            "bytes" => Schema::Bytes { size: None, decimal: decimal(json)? },
            "array" => Schema::Array(part("items")?),
            "map" => Schema::Map(part("values")?),
            "fixed" => {
                self.define(json, namespace)?;
                let size = json["size"].as_u64().ok_or_else(|| invalid("a fixed has no size"))?;
                Schema::Bytes { size: Some(size as usize), decimal: decimal(json)? }
            }
            "enum" => {
                self.define(json, namespace)?;
                Schema::Enum(strings(&json["symbols"]))
            }
            "record" | "error" => self.record(json, namespace, depth)?,
            name => {
                let full = full_name(name, namespace);
                let found = self.named.get_key_value(&full).or(self.named.get_key_value(name));
                let (full, &definition) =
                    found.ok_or_else(|| invalid(format!("there is no type named `{name}`")))?;
                let namespace = namespace_of(full).to_owned();
                self.schema(definition, &namespace, depth)?
            }
        })
    }

    /// Notes a named type, and gives its full name.
    fn define(&mut self, json: &'a Json, namespace: &str) -> Result<String> {
        let name = json["name"].as_str().ok_or_else(|| invalid("a type has no name"))?;
        let full = full_name(name, json["namespace"].as_str().unwrap_or(namespace));
        self.named.insert(full.clone(), json);
        Ok(full)
    }

    fn record(&mut self, json: &'a Json, namespace: &str, depth: usize) -> Result<Schema> {
        let name = self.define(json, namespace)?;
        if self.open.contains(&name) {
            return Err(Error::unsupported(format!("the Avro record `{name}`, which holds itself,")));
        }
        self.open.push(name.clone());
        let field = |field: &'a Json| {
            Ok(RecordField {
                name: field["name"].as_str().ok_or_else(|| invalid("a field has no name"))?.to_owned(),
                aliases: strings(&field["aliases"]),
                schema: self.schema(&field["type"], namespace_of(&name), depth + 1)?,
                default: field.get("default").cloned(),
            })
        };
        let fields = json["fields"].as_array().ok_or_else(|| invalid("a record has no fields"))?;
        let fields = fields.iter().map(field).collect::<Result<_>>()?;
        self.open.pop();
        Ok(Schema::Record(fields))
    }
}

fn full_name(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }
}

fn namespace_of(full_name: &str) -> &str {
    full_name.rsplit_once('.').map_or("", |(namespace, _)| namespace)
}

fn strings(json: &Json) -> Vec<String> {
    json.as_array().into_iter().flatten().filter_map(Json::as_str).map(str::to_owned).collect()
}

/// A logical type that Spark does not know leaves the plain one.
fn integer(json: &Json, is_long: bool) -> Schema {
    let plain = if is_long { Type::BigInt } else { Type::Int };
    let (ty, factor) = match (json["logicalType"].as_str(), is_long) {
        (Some("date"), false) => (Type::Date, 1),
        (Some("timestamp-millis"), true) => (Type::Timestamp, 1000),
        (Some("timestamp-micros"), true) => (Type::Timestamp, 1),
        (Some("local-timestamp-millis"), true) => (Type::TimestampNtz, 1000),
        (Some("local-timestamp-micros"), true) => (Type::TimestampNtz, 1),
        _ => (json[CATALYST_TYPE].as_str().and_then(|name| catalyst_type(name, &plain)).unwrap_or(plain), 1),
    };
    Schema::Integer { is_long, ty, factor }
}

fn decimal(json: &Json) -> Result<Option<Decimal>> {
    let (precision, scale) = (json["precision"].as_u64().unwrap_or(0), json["scale"].as_u64().unwrap_or(0));
    if json["logicalType"] != "decimal" || precision == 0 || scale > precision {
        return Ok(None);
    }
    if precision > Decimal::MAX_PRECISION.into() {
        let message = format!("an Avro decimal has {precision} digits, and at most 38 can be read");
        return Err(Error::new(Class::DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION, message));
    }
    Ok(Some(Decimal { precision: precision as u8, scale: scale as u8 }))
}
