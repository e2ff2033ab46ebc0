//! AES in Spark's three modes. A ciphertext starts with its initialization vector, and in GCM ends with its tag.

use aes::cipher::block_padding::Pkcs7;
use aes::cipher::consts::{U12, U16};
use aes::cipher::{
    BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt, BlockSizeUser, KeyInit,
    KeyIvInit,
};
use aes::{Aes128, Aes192, Aes256};
use aes_gcm::AesGcm;
use aes_gcm::aead::{Aead, Payload};

use super::invalid;
use crate::error::{Error, Result};

const BLOCK: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Ecb,
    Cbc,
    Gcm,
}

#[derive(Clone, Copy)]
enum Direction {
    Encrypt,
    Decrypt,
}

pub struct Cipher<'a> {
    key: &'a [u8],
    mode: Mode,
    /// Data that is authenticated but not encrypted.
    aad: &'a [u8],
}

impl<'a> Cipher<'a> {
    pub fn new(key: &'a [u8], mode: &str, padding: &str, aad: &'a [u8]) -> Result<Self> {
        let (name, padding) = (mode.to_ascii_uppercase(), padding.to_ascii_uppercase());
        let mode = match (name.as_str(), padding.as_str()) {
            ("ECB", "DEFAULT" | "PKCS") => Mode::Ecb,
            ("CBC", "DEFAULT" | "PKCS") => Mode::Cbc,
            ("GCM", "DEFAULT" | "NONE") => Mode::Gcm,
            _ => {
                return Err(Error::unsupported(format!("AES-{name} with the padding {padding}"))
                    .with_subclass("AES_MODE"));
            }
        };
        if ![16, 24, 32].contains(&key.len()) {
            return Err(invalid(
                "AES_KEY_LENGTH",
                format!("an AES key has 16, 24 or 32 bytes, not {}", key.len()),
            ));
        }
        if mode != Mode::Gcm && !aad.is_empty() {
            return Err(
                Error::unsupported(format!("authenticated data in AES-{name}")).with_subclass("AES_MODE_AAD")
            );
        }
        Ok(Self { key, mode, aad })
    }

    fn iv_length(&self) -> usize {
        match self.mode {
            Mode::Ecb => 0,
            Mode::Cbc => BLOCK,
            Mode::Gcm => 12,
        }
    }

    /// An empty `iv` stands for a random one.
    pub fn encrypt(&self, input: &[u8], iv: &[u8]) -> Result<Vec<u8>> {
        let mut output = vec![0; self.iv_length()];
        match iv.len() {
            0 => getrandom::fill(&mut output).map_err(|error| {
                invalid("AES_CRYPTO_ERROR", format!("the system gives no random bytes: {error}"))
            })?,
            _ if self.mode == Mode::Ecb => {
                return Err(
                    Error::unsupported("an initialization vector in AES-ECB").with_subclass("AES_MODE_IV")
                );
            }
            length if length == output.len() => output.copy_from_slice(iv),
            length => {
                return Err(invalid(
                    "AES_IV_LENGTH",
                    format!("the initialization vector needs {} bytes, not {length}", output.len()),
                ));
            }
        }
        let encrypted = self.run(Direction::Encrypt, &output, input);
        output.extend(
            encrypted.ok_or_else(|| invalid("AES_CRYPTO_ERROR", "the input is too long to encrypt"))?,
        );
        Ok(output)
    }

    pub fn decrypt(&self, input: &[u8]) -> Result<Vec<u8>> {
        let plain = input
            .split_at_checked(self.iv_length())
            .and_then(|(iv, body)| self.run(Direction::Decrypt, iv, body));
        plain.ok_or_else(|| {
            invalid("AES_CRYPTO_ERROR", "the input was not encrypted with this key and mode")
                .with_hint("`try_aes_decrypt` gives NULL instead")
        })
    }

    fn run(&self, direction: Direction, iv: &[u8], input: &[u8]) -> Option<Vec<u8>> {
        match self.key.len() {
            16 => self.run_with::<Aes128>(direction, iv, input),
            24 => self.run_with::<Aes192>(direction, iv, input),
            _ => self.run_with::<Aes256>(direction, iv, input),
        }
    }

    fn run_with<A>(&self, direction: Direction, iv: &[u8], input: &[u8]) -> Option<Vec<u8>>
    where
        A: BlockCipherEncrypt + BlockCipherDecrypt + BlockSizeUser<BlockSize = U16> + KeyInit,
    {
        let gcm = || AesGcm::<A, U12>::new_from_slice(self.key).ok();
        let payload = Payload { msg: input, aad: self.aad };
        match (self.mode, direction) {
            (Mode::Gcm, Direction::Encrypt) => gcm()?.encrypt(iv.try_into().ok()?, payload).ok(),
            (Mode::Gcm, Direction::Decrypt) => gcm()?.decrypt(iv.try_into().ok()?, payload).ok(),
            (Mode::Cbc, Direction::Encrypt) => Some(
                cbc::Encryptor::<A>::new_from_slices(self.key, iv).ok()?.encrypt_padded_vec::<Pkcs7>(input),
            ),
            (Mode::Cbc, Direction::Decrypt) => cbc::Decryptor::<A>::new_from_slices(self.key, iv)
                .ok()?
                .decrypt_padded_vec::<Pkcs7>(input)
                .ok(),
            (Mode::Ecb, Direction::Encrypt) => {
                Some(ecb::Encryptor::<A>::new_from_slice(self.key).ok()?.encrypt_padded_vec::<Pkcs7>(input))
            }
            (Mode::Ecb, Direction::Decrypt) => {
                ecb::Decryptor::<A>::new_from_slice(self.key).ok()?.decrypt_padded_vec::<Pkcs7>(input).ok()
            }
        }
    }
}
