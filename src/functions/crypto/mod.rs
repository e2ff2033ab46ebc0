//! Encryption and message authentication. The algorithms are those of the RustCrypto crates.

mod cipher;

use hmac::{EagerHash, Hmac, KeyInit, Mac};

use self::cipher::Cipher;
use super::{Args, Body, Call, Family, Function, Properties, Scalar};
use crate::error::{Class, Error, Result};
use crate::types::Type::{self, Binary};
use crate::vector::Value;

pub const FAMILIES: &[Family] = &[Family { title: "Cryptography", functions: &[FUNCTIONS] }];

const FUNCTIONS: &[Function] = &[
    Function {
        names: &["aes_encrypt"],
        usage: "aes_encrypt(input, key[, mode[, padding[, iv[, aad]]]])",
        doc: "Encrypts with a key of 16, 24 or 32 bytes, in the mode GCM, CBC or ECB. Without `iv`, a random one is used.",
        example: (
            "SELECT hex(aes_encrypt('Spark', 'abcdefghijklmnop', 'ECB'))",
            "E07BF450A0B1EA77D4780A0F668D73FB",
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(encrypt),
    },
    Function {
        names: &["aes_decrypt"],
        usage: "aes_decrypt(input, key[, mode[, padding[, aad]]])",
        doc: "Undoes `aes_encrypt`.",
        example: (
            "SELECT string(aes_decrypt(aes_encrypt('sail', 'abcdefghijklmnop'), 'abcdefghijklmnop'))",
            "sail",
        ),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| decrypt(call, false)),
    },
    Function {
        names: &["try_aes_decrypt"],
        usage: "try_aes_decrypt(input, key[, mode[, padding[, aad]]])",
        doc: "Like `aes_decrypt`, but NULL if that fails.",
        example: ("SELECT try_aes_decrypt(X'00', 'abcdefghijklmnop')", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| decrypt(call, true)),
    },
    Function {
        names: &["hmac"],
        usage: "hmac(key, message[, algorithm])",
        doc: "The HMAC of a message, by SHA-256 or else by SHA-224, SHA-384, SHA-512, SHA-1 or MD5.",
        example: ("SELECT hex(hmac('k', 'm', 'MD5'))", "ED7E724D3A91554AAA2043041D9C5305"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.default(2, "SHA-256".into(), Type::String);
            call.expect(&[Binary, Binary, Type::String], 2)?;
            Ok(Scalar::new(Binary, |args| {
                args.map(|(key, message, algorithm)| authenticate(key, message, algorithm))
            })
            .strict())
        }),
    },
];

fn invalid(subclass: &'static str, message: impl Into<String>) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, message).with_subclass(subclass)
}

/// The input, the key, the mode and the padding, and then `more` binaries that may be left out.
fn expect_cipher(call: &mut Call, more: usize) -> Result<()> {
    call.default(2, "GCM".into(), Type::String);
    call.default(3, "DEFAULT".into(), Type::String);
    (4..4 + more).for_each(|index| call.default(index, "".into(), Type::String));
    call.expect(&[Binary, Binary, Type::String, Type::String, Binary, Binary][..4 + more], 2)
}

fn encrypt(call: &mut Call) -> Result<Scalar> {
    expect_cipher(call, 2)?;
    let is_ecb =
        call.known(2).is_some_and(|mode| mode.as_str().is_some_and(|mode| mode.eq_ignore_ascii_case("ECB")));
    let has_iv = call.known(4).as_ref().and_then(Value::as_bytes).is_some_and(|iv| !iv.is_empty());
    // Equal inputs must not share a random vector, as they would if the call were computed once for them all.
    call.is_deterministic = is_ecb || has_iv;
    let kernel = |args: &Args| {
        args.map(|(input, key, mode, padding, iv, aad)| {
            Cipher::new(key, mode, padding, aad)?.encrypt(input, iv)
        })
    };
    Ok(Scalar::new(Binary, kernel).strict())
}

fn decrypt(call: &mut Call, is_try: bool) -> Result<Scalar> {
    expect_cipher(call, 1)?;
    let kernel = move |args: &Args| {
        args.map(|(input, key, mode, padding, aad)| {
            let plain = Cipher::new(key, mode, padding, aad).and_then(|cipher| cipher.decrypt(input));
            if is_try { Ok(plain.ok()) } else { plain.map(Some) }
        })
    };
    Ok(Scalar::new(Binary, kernel).strict())
}

fn authenticate(key: &[u8], message: &[u8], algorithm: &str) -> Result<Vec<u8>> {
    fn code<D: EagerHash>(key: &[u8], message: &[u8]) -> Option<Vec<u8>> {
        Some(Hmac::<D>::new_from_slice(key).ok()?.chain_update(message).finalize().into_bytes().to_vec())
    }
    let code = match algorithm.to_ascii_uppercase().as_str() {
        "SHA-224" | "SHA224" => code::<sha2::Sha224>,
        "SHA-256" | "SHA256" => code::<sha2::Sha256>,
        "SHA-384" | "SHA384" => code::<sha2::Sha384>,
        "SHA-512" | "SHA512" => code::<sha2::Sha512>,
        "SHA-1" | "SHA1" => code::<sha1::Sha1>,
        "MD5" => code::<md5::Md5>,
        _ => {
            return Err(invalid(
                "HMAC_ALGORITHM",
                format!("`{algorithm}` is none of SHA-224, SHA-256, SHA-384, SHA-512, SHA-1 and MD5"),
            ));
        }
    };
    code(key, message)
        .filter(|_| !key.is_empty())
        .ok_or_else(|| invalid("HMAC_CRYPTO_ERROR", "the key is empty"))
}
