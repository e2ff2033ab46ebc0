//! Decodes plans that nest deeper than prost allows.
//!
//! prost stops at 100 messages, which 50 calls of `withColumn` reach. Its feature that lifts the limit would
//! do so for every program that embeds skiff, and let a request overflow the stack. So relations and
//! expressions count their own depth and grow the stack, and each gives what is inside it a new 100.

use std::cell::Cell;

use bytes::Bytes;
use prost::encoding::DecodeContext;
use prost::{DecodeError, Message};

use super::invalid;
use crate::context::deep;
use crate::error::{Class, Error, Result};

/// How many relations and expressions may lie inside one another.
pub const MAX_PLAN_DEPTH: usize = 5000;

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    static WAS_TOO_DEEP: Cell<bool> = const { Cell::new(false) };
}

/// Decodes a message. Dropping a deep plan recurses too, and needs a few megabytes of stack.
pub fn decode<M: Message + Default>(bytes: Bytes) -> Result<M> {
    WAS_TOO_DEEP.set(false);
    M::decode(bytes).map_err(|error| {
        if WAS_TOO_DEEP.get() {
            let message = format!("the plan nests more than {MAX_PLAN_DEPTH} relations and expressions");
            return Error::new(Class::PLAN_TOO_DEEP, message)
                .with_hint("add many columns in one `withColumns`, or cut the plan with `localCheckpoint`");
        }
        // The text lists every field on the way to the fault, and ends with the fault.
        let text = error.to_string();
        invalid(format!("cannot decode the message: {}", text.rsplit(": ").next().unwrap_or_default()))
    })
}

pub(super) fn one_deeper(
    merge: impl FnOnce(DecodeContext) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    let depth = DEPTH.get();
    if depth == MAX_PLAN_DEPTH {
        WAS_TOO_DEEP.set(true);
        // prost has no other way to make one.
        #[allow(deprecated)]
        return Err(DecodeError::new("the plan is too deep"));
    }
    DEPTH.set(depth + 1);
    let merged = deep(|| merge(DecodeContext::default()));
    DEPTH.set(depth);
    merged
}

/// What `derive(Message)` gives for a message and a `oneof`, but with the `oneof` decoded [`one_deeper`].
macro_rules! recursive_message {
    ($name:ident, $common:ident = $common_tag:literal, $oneof:ident: $members:ty = $tags:pat) => {
        impl ::prost::Message for $name {
            fn merge_field(
                &mut self,
                tag: u32,
                wire_type: ::prost::encoding::WireType,
                buffer: &mut impl ::bytes::Buf,
                context: ::prost::encoding::DecodeContext,
            ) -> Result<(), ::prost::DecodeError> {
                match tag {
                    $common_tag => {
                        let common = self.$common.get_or_insert_default();
                        ::prost::encoding::message::merge(wire_type, common, buffer, context)
                    }
                    $tags => $crate::protocol::depth::one_deeper(|context| {
                        <$members>::merge(&mut self.$oneof, tag, wire_type, buffer, context)
                    }),
                    _ => ::prost::encoding::skip_field(wire_type, tag, buffer, context),
                }
            }

            fn encode_raw(&self, buffer: &mut impl ::bytes::BufMut) {
                if let Some(common) = &self.$common {
                    ::prost::encoding::message::encode($common_tag, common, buffer);
                }
                if let Some(member) = &self.$oneof {
                    $crate::context::deep(|| member.encode(buffer));
                }
            }

            fn encoded_len(&self) -> usize {
                let common = self.$common.as_ref();
                let member = self.$oneof.as_ref();
                common.map_or(0, |common| ::prost::encoding::message::encoded_len($common_tag, common))
                    + member.map_or(0, |member| $crate::context::deep(|| member.encoded_len()))
            }

            fn clear(&mut self) {
                *self = Self::default();
            }
        }
    };
}

pub(super) use recursive_message;
