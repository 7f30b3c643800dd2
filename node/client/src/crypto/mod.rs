//! Encrypting and decrypting files and their names, in the `age` format.

mod decrypt;
mod encryptor;
mod identity;
mod saved_header;

pub use decrypt::{AGE_MAGIC, DecryptError, Decrypted};
pub(crate) use encryptor::SeekableEncryptor;
pub use identity::{Identity, IdentityError, MAX_ENCRYPTED_NAMES};
pub(crate) use saved_header::SavedHeader;
