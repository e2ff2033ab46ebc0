//! Turns parsed JSON into variants.

use parquet_variant::Variant;

use super::node::Node;
use super::tape::Kind;
use crate::context::deep;
use crate::error::Result;
use crate::types::variant::Draft;

/// The bytes that a VARIANT column holds. It fails if an object has a name twice.
pub fn to_variant(node: Node) -> Result<Vec<u8>> {
    draft(node)?.encode()
}

fn draft(node: Node<'_>) -> Result<Draft<'_>> {
    Ok(match node.kind() {
        Kind::Null => Draft::NULL,
        Kind::True | Kind::False => Draft::boolean(node.kind() == Kind::True),
        Kind::Integer | Kind::Float => Draft::exact_number(node.source())
            .unwrap_or_else(|| Draft::Whole(Variant::Double(node.as_f64().unwrap_or(f64::NAN)))),
        Kind::String | Kind::Escaped => Draft::Text(node.as_str().unwrap_or_default()),
        Kind::Array => Draft::List(deep(|| node.elements().map(draft).collect::<Result<_>>())?),
        Kind::Object => {
            deep(|| Draft::object(node.members().map(|(name, value)| Ok((name, draft(value)?)))))?
        }
    })
}
