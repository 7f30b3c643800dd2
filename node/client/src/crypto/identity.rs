//! A key in the `age` format, and what is encrypted under it.

use age::{DecryptError, Decryptor, EncryptError, Encryptor, secrecy::ExposeSecret, stream, x25519};
use age_core::format::{FileKey, Stanza};
use base64::{Engine, prelude::BASE64_STANDARD};
use holdfast_folder::ChunkSecret;
use holdfast_util::{fs, text};
use std::{
    cell::Cell,
    collections::{BTreeSet, HashSet},
    io::{self, BufRead, Read, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

/// The most bytes in a file's name and its bucket's together. What `age` adds must fit in the chain's limit for
/// a name too.
pub const MAX_ENCRYPTED_NAMES: usize = 300;

#[allow(deprecated, reason = "most installed versions of the age tool cannot read post-quantum keys")]
type Recipient = x25519::Recipient;

/// The X25519 keys of an `age` key file. The first encrypts, and any of them decrypts.
#[derive(Clone)]
pub struct Identity {
    keys: Arc<[x25519::Identity]>,
    /// Those who can decrypt a file's content too.
    others: Arc<[Recipient]>,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IdentityError {
    #[error("cannot use the encryption key file {path:?}: {cause}")]
    File { path: PathBuf, cause: io::Error },
    #[error("line {line} of {path:?} is not a key of the form AGE-SECRET-KEY-1…")]
    Malformed { path: PathBuf, line: usize },
    #[error("{0:?} has no key")]
    Empty(PathBuf),
    #[error(
        "with encryption, a file's name and its bucket's have at most {MAX_ENCRYPTED_NAMES} bytes together"
    )]
    NamesTooLong,
    #[error("a recipient is a public key of the form age1…, as `age-keygen -y` prints it")]
    MalformedRecipient,
}

impl Identity {
    /// The bucket of a file whose real names are encrypted.
    pub const BUCKET: &str = "age/1";

    pub fn read(path: &Path) -> Result<Self, IdentityError> {
        let text = text::read(path).map_err(|cause| IdentityError::File { path: path.into(), cause })?;
        let lines = (1..)
            .zip(text.lines().map(str::trim))
            .filter(|(_, key)| !key.is_empty() && !key.starts_with('#'));
        let keys = lines
            .map(|(line, key)| key.parse().map_err(|_| IdentityError::Malformed { path: path.into(), line }));
        let keys = keys.collect::<Result<Arc<[_]>, _>>()?;
        if keys.is_empty() {
            Err(IdentityError::Empty(path.into()))
        } else {
            Ok(Self { keys, others: Arc::default() })
        }
    }

    /// A new file is readable by its owner alone.
    pub fn read_or_create(path: &Path) -> Result<Self, IdentityError> {
        #[allow(deprecated, reason = "most installed versions of the age tool cannot read post-quantum keys")]
        let key = x25519::Identity::generate();
        let content = format!("# public key: {}\n{}\n", key.to_public(), key.to_string().expose_secret());
        match fs::write_if_absent(path, &content) {
            // Unless another process has just made it.
            Err(cause) if !path.exists() => Err(IdentityError::File { path: path.into(), cause }),
            _ => Self::read(path),
        }
    }

    /// The public key, as `age1…`.
    pub fn recipient(&self) -> String {
        self.keys[0].to_public().to_string()
    }

    /// The same keys. What they encrypt, the holders of these `age1…` keys can decrypt as well, except for names.
    pub fn with_recipients(&self, recipients: &[impl AsRef<str>]) -> Result<Self, IdentityError> {
        let others = recipients.iter().map(|recipient| recipient.as_ref().trim().parse());
        let others = others.collect::<Result<_, _>>().map_err(|_| IdentityError::MalformedRecipient)?;
        Ok(Self { keys: self.keys.clone(), others })
    }

    /// The public keys of all who can decrypt, its own first.
    pub(crate) fn all_recipients(&self) -> String {
        let others: BTreeSet<String> = self.others.iter().map(ToString::to_string).collect();
        self.recipient() + &String::from_iter(others)
    }

    /// A key for one purpose, which `context` names. It follows from the first secret key alone.
    pub fn derive_secret(&self, context: &str) -> [u8; 32] {
        blake3::derive_key(context, self.keys[0].to_string().expose_secret().as_bytes())
    }

    pub(crate) fn chunk_secret(&self) -> ChunkSecret {
        ChunkSecret::derive(self.keys[0].to_string().expose_secret().as_bytes())
    }

    fn encryptor(&self, own: &dyn age::Recipient) -> io::Result<Encryptor> {
        let others = self.others.iter().map(|other| other as &dyn age::Recipient);
        Encryptor::with_recipients([own].into_iter().chain(others)).map_err(io::Error::other)
    }

    /// The output is whole only once the writer is finished.
    pub(crate) fn encrypt<W: Write>(&self, output: W) -> io::Result<stream::StreamWriter<W>> {
        self.encryptor(&self.keys[0].to_public())?.wrap_output(output)
    }

    pub(crate) fn encrypt_bytes(&self, plain: &[u8]) -> Vec<u8> {
        let encrypted = self
            .encrypt(Vec::new())
            .and_then(|mut writer| writer.write_all(plain).and_then(|()| writer.finish()));
        encrypted.expect("memory takes any bytes")
    }

    /// `None` unless it is an `age` file for one of these keys.
    pub(crate) fn decrypt_bytes(&self, encrypted: &[u8]) -> Option<Vec<u8>> {
        let mut plain = Vec::new();
        self.decrypt(encrypted).ok()?.read_to_end(&mut plain).ok().map(|_| plain)
    }

    /// The header and the nonce of a new file, and that file's own key.
    pub(super) fn begin_file(&self) -> io::Result<(Vec<u8>, FileKey)> {
        let (capture, mut prefix) =
            (FileKeyCapture { inner: self.keys[0].to_public(), file_key: Cell::new(None) }, Vec::new());
        self.encryptor(&capture)?.wrap_output(&mut prefix)?;
        Ok((prefix, capture.file_key.take().ok_or_else(|| io::Error::other("no key was wrapped"))?))
    }

    /// The key of a file that [`Identity::begin_file`] began.
    pub(super) fn file_key(&self, prefix: &[u8]) -> io::Result<FileKey> {
        let capture = FileKeyCapture { inner: self.keys[0].clone(), file_key: Cell::new(None) };
        Decryptor::new_buffered(prefix)
            .and_then(|decryptor| decryptor.decrypt([&capture as _].into_iter()))
            .map_err(io::Error::other)?;
        capture.file_key.take().ok_or_else(|| io::Error::other("no key was unwrapped"))
    }

    pub(super) fn decrypt<R: BufRead>(&self, input: R) -> Result<stream::StreamReader<R>, DecryptError> {
        Decryptor::new_buffered(input)?.decrypt(self.keys.iter().map(|key| key as _))
    }

    /// What goes on chain as the name of a file in [`Identity::BUCKET`]: the base64 of an `age` file, which
    /// holds the bucket, a zero byte and the name, and zeros that hide their length.
    pub fn encrypt_names(&self, file_name: &str, bucket_name: &str) -> Result<String, IdentityError> {
        let mut names = format!("{bucket_name}\0{file_name}").into_bytes();
        if names.len() > MAX_ENCRYPTED_NAMES + 1 {
            return Err(IdentityError::NamesTooLong);
        }
        names.resize(MAX_ENCRYPTED_NAMES + 1, 0);
        // The chain's limit for a name leaves no room for other recipients.
        let alone = Self { keys: self.keys.clone(), others: Arc::default() };
        Ok(BASE64_STANDARD.encode(alone.encrypt_bytes(&names)))
    }

    /// The file's name and its bucket's, if they were encrypted under this key.
    pub fn decrypt_names(&self, file_name: &[u8], bucket_name: &[u8]) -> Option<(String, String)> {
        let encrypted =
            BASE64_STANDARD.decode(file_name).ok().filter(|_| bucket_name == Self::BUCKET.as_bytes())?;
        let names = String::from_utf8(self.decrypt_bytes(&encrypted)?).ok()?;
        let (bucket, name) = names.trim_end_matches('\0').split_once('\0')?;
        Some((name.into(), bucket.into()))
    }
}

/// A recipient or an identity that keeps the key that it wraps or unwraps.
struct FileKeyCapture<R> {
    inner: R,
    file_key: Cell<Option<FileKey>>,
}

impl<R: age::Recipient> age::Recipient for FileKeyCapture<R> {
    fn wrap_file_key(&self, file_key: &FileKey) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        self.file_key.set(Some(FileKey::new(Box::new(*file_key.expose_secret()))));
        self.inner.wrap_file_key(file_key)
    }
}

impl<I: age::Identity> age::Identity for FileKeyCapture<I> {
    fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        let keep = |key: &FileKey| self.file_key.set(Some(FileKey::new(Box::new(*key.expose_secret()))));
        Some(self.inner.unwrap_stanza(stanza)?.inspect(keep))
    }
}
