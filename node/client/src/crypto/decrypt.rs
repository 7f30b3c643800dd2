//! Reading a file that was encrypted with `age`, or any part of it.

use super::encryptor::encrypted_extent;
use crate::{
    Client, ClientError, Event, Identity, ReadAhead,
    get::{BlockingReader, Content, clamp_to},
};
use age::stream::StreamReader;
use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;
use std::{
    io::{self, Read, Seek, SeekFrom, Write},
    ops::{Range, RangeInclusive},
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};
use tokio::task::{JoinError, spawn_blocking};

/// How every file in the `age` format begins.
pub const AGE_MAGIC: &[u8; 19] = b"age-encryption.org/";
const COPY_BUFFER_SIZE: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DecryptError {
    #[error("{} is not encrypted in the age format", cid_v2(.0))]
    NotEncrypted(PieceId),
    #[error("{} is encrypted under another key", cid_v2(.0))]
    WrongIdentity(PieceId),
    #[error("{} cannot be decrypted: {cause}", cid_v2(file))]
    Broken { file: PieceId, cause: String },
    #[error(transparent)]
    Client(#[from] ClientError),
}

impl From<JoinError> for DecryptError {
    fn from(error: JoinError) -> Self {
        Self::Client(error.into())
    }
}

/// The plain bytes of an encrypted file. Every call blocks, and so belongs on a thread of its own.
pub struct Decrypted {
    file: PieceId,
    reader: StreamReader<BlockingReader>,
    expected_len: Arc<AtomicU64>,
}

impl Client {
    pub async fn decrypt(
        &self,
        file: &PieceId,
        identity: &Identity,
        read_ahead: ReadAhead,
    ) -> Result<Decrypted, DecryptError> {
        let (file, identity, mut encrypted) =
            (*file, identity.clone(), BlockingReader::new(self.open(file).await?, read_ahead));
        let expected_len = encrypted.expected_len.clone();
        let open = move || {
            if !io::BufRead::fill_buf(&mut encrypted)
                .map_err(|error| failure(file, error))?
                .starts_with(AGE_MAGIC)
            {
                return Err(DecryptError::NotEncrypted(file));
            }
            match identity.decrypt(encrypted) {
                Ok(reader) => Ok(Decrypted { file, reader, expected_len }),
                Err(age::DecryptError::NoMatchingKeys) => Err(DecryptError::WrongIdentity(file)),
                Err(age::DecryptError::Io(error)) => Err(failure(file, error)),
                Err(error) => Err(DecryptError::Broken { file, cause: error.to_string() }),
            }
        };
        spawn_blocking(open).await?
    }

    /// As [`Client::get_to_path`]. `range` counts plain bytes.
    pub async fn decrypt_to_path(
        &self,
        source: Decrypted,
        range: Option<RangeInclusive<u64>>,
        path: &Path,
    ) -> Result<u64, DecryptError> {
        let (source, range) = source.select(range).await?;
        let content = Content { file: source.file, range: range.clone(), is_decrypted: true };
        let (output, _leftover) = self.create_output(path, content).await?;
        let output = self.copy_plain(source, range.clone(), output.written, output, path).await?;
        spawn_blocking(|| output.finish()).await??;
        Ok(range.end - range.start)
    }

    /// As [`Client::get_to_writer`]. `range` counts plain bytes.
    pub async fn decrypt_to_writer(
        &self,
        source: Decrypted,
        range: Option<RangeInclusive<u64>>,
        writer: impl Write + Send + 'static,
        label: &Path,
    ) -> Result<u64, DecryptError> {
        let (source, range) = source.select(range).await?;
        self.copy_plain(source, range.clone(), 0, writer, label).await?;
        Ok(range.end - range.start)
    }

    /// Leaves out the first `done` bytes of the range. It goes a step at a time, so that dropping it stops the work
    /// and drops the writer.
    async fn copy_plain<W: Write + Send + 'static>(
        &self,
        mut source: Decrypted,
        range: Range<u64>,
        mut done: u64,
        writer: W,
        label: &Path,
    ) -> Result<W, DecryptError> {
        let (total, rest) = (range.end - range.start, range.start + done..range.end);
        source.expected_len.store(encrypted_extent(&rest), Ordering::Relaxed);
        source = spawn_blocking(move || source.seek(SeekFrom::Start(rest.start)).map(|_| source)).await??;
        let mut state = (source, writer, vec![0; COPY_BUFFER_SIZE]);
        let unwritable = |cause| ClientError::Write { path: label.into(), cause };
        while done < total {
            let len = (total - done).min(COPY_BUFFER_SIZE as u64) as usize;
            let step = move || {
                let (source, writer, buffer) = &mut state;
                source.read_exact(&mut buffer[..len])?;
                Ok::<_, DecryptError>(
                    writer.write_all(&buffer[..len]).and_then(|()| writer.flush()).map(|()| state),
                )
            };
            state = spawn_blocking(step).await??.map_err(unwritable)?;
            done += len as u64;
            self.emit(Event::Reading { done, total });
        }
        Ok(state.1)
    }
}

impl Decrypted {
    pub fn read_exact(&mut self, buffer: &mut [u8]) -> Result<(), DecryptError> {
        self.reader.read_exact(buffer).map_err(|error| failure(self.file, error))
    }

    fn seek(&mut self, to: SeekFrom) -> Result<u64, DecryptError> {
        self.reader.seek(to).map_err(|error| failure(self.file, error))
    }

    /// Fits `range` to the plain bytes. Finding their size checks the file's end too.
    async fn select(
        mut self,
        range: Option<RangeInclusive<u64>>,
    ) -> Result<(Self, Range<u64>), DecryptError> {
        let select = move || {
            let range = clamp_to(self.seek(SeekFrom::End(0))?, range)?;
            Ok((self, range))
        };
        spawn_blocking(select).await?
    }
}

fn failure(file: PieceId, error: io::Error) -> DecryptError {
    error
        .downcast()
        .map_or_else(|error| DecryptError::Broken { file, cause: error.to_string() }, DecryptError::Client)
}
