//! Hashes, digests and checksums.

use arrow::array::ArrayRef;
use data_encoding::HEXLOWER;
use sha2::Digest;

use super::{Args, Body, Call, Family, Function, Properties, Scalar};
use crate::error::Result;
use crate::types::Type;
use crate::vector::{Vector, arrays, spark_hash};

pub const FAMILIES: &[Family] = &[Family { title: "Hashes", functions: &[FUNCTIONS] }];

const FUNCTIONS: &[Function] = &[
    Function {
        names: &["hash"],
        usage: "hash(expr, ...)",
        doc: "The 32-bit Murmur3 hash of the arguments, with seed 42.",
        example: ("SELECT hash(1)", "-559580957"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| bind_hash::<i32>(call, Type::Int)),
    },
    Function {
        names: &["xxhash64"],
        usage: "xxhash64(expr, ...)",
        doc: "The 64-bit xxHash of the arguments, with seed 42.",
        example: ("SELECT xxhash64(1)", "-6698625589789238999"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| bind_hash::<i64>(call, Type::BigInt)),
    },
    Function {
        names: &["crc32"],
        usage: "crc32(bytes)",
        doc: "The CRC-32 checksum.",
        example: ("SELECT crc32('123456789')", "3421780262"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::Binary],
            returns: Type::BigInt,
            kernel: |args| args.map(|bytes: &[u8]| i64::from(crc32fast::hash(bytes))),
        },
    },
    Function {
        names: &["md5"],
        usage: "md5(bytes)",
        doc: "The MD5 digest, in hexadecimal.",
        example: ("SELECT md5('abc')", "900150983cd24fb0d6963f7d28e17f72"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed { takes: &[Type::Binary], returns: Type::String, kernel: digests::<md5::Md5> },
    },
    Function {
        names: &["sha1", "sha"],
        usage: "sha1(bytes)",
        doc: "The SHA-1 digest, in hexadecimal.",
        example: ("SELECT sha1('abc')", "a9993e364706816aba3e25717850c26c9cd0d89d"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed { takes: &[Type::Binary], returns: Type::String, kernel: digests::<sha1::Sha1> },
    },
    Function {
        names: &["sha2"],
        usage: "sha2(bytes, bits)",
        doc: "The SHA-2 digest of 224, 256 (or 0), 384 or 512 bits, in hexadecimal. NULL for another size.",
        example: ("SELECT sha2('abc', 224)", "23097d223405d8228642a477bda255b32aadbce4bda0b3f7e36c9da7"),
        properties: Properties::MAYBE_NULL,
        body: Body::Fixed {
            takes: &[Type::Binary, Type::Int],
            returns: Type::String,
            kernel: |args| {
                args.map(|(bytes, bits): (&[u8], i32)| match bits {
                    224 => Some(HEXLOWER.encode(&sha2::Sha224::digest(bytes))),
                    0 | 256 => Some(HEXLOWER.encode(&sha2::Sha256::digest(bytes))),
                    384 => Some(HEXLOWER.encode(&sha2::Sha384::digest(bytes))),
                    512 => Some(HEXLOWER.encode(&sha2::Sha512::digest(bytes))),
                    _ => None,
                })
            },
        },
    },
];

fn bind_hash<H: spark_hash::Hash + arrow::datatypes::ArrowNativeType>(
    call: &mut Call,
    returns: Type,
) -> Result<Scalar> {
    call.expect_count(1..)?;
    if call.types().iter().any(|ty| ty.contains(&|ty| matches!(ty, Type::Map(..)))) {
        return Err(
            call.mismatch("HASH_MAP_TYPE", "does not take a map, since equal maps may differ in order")
        );
    }
    if call.types().iter().any(|ty| ty.contains(&|ty| *ty == Type::Variant)) {
        return Err(call.mismatch(
            "HASH_VARIANT_TYPE",
            "does not take a variant, since equal ones may differ in their bytes",
        ));
    }
    (0..call.count()).for_each(|index| call.args.keep_bytes(index));
    let kernel = |args: &Args| {
        let columns = args.values.iter().map(Vector::to_array).collect::<Result<Vec<_>>>()?;
        let hashes = spark_hash::hash_rows::<H>(&columns, args.types, args.rows);
        Ok(arrays::from_native(hashes, None, &args.returns.to_arrow()))
    };
    Ok(Scalar::new(returns, kernel).infallible())
}

fn digests<D: Digest>(args: &Args) -> Result<ArrayRef> {
    args.map_text(|bytes: &[u8], out| {
        HEXLOWER.encode_append(&D::digest(bytes), out);
        Ok(())
    })
}
