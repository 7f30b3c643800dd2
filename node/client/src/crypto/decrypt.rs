//! Reading a file that was encrypted with `age`, or any part of it.

use crate::{
    Client, ClientError, Event, Identity, ReadAhead,
    get::{BlockingReader, OutputFile, clamp_to},
};
use age::stream::StreamReader;
use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;
use std::{
    io::{self, Read, Seek, SeekFrom, Write},
    ops::RangeInclusive,
    path::Path,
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
}

impl Client {
    pub async fn decrypt(
        &self,
        file: &PieceId,
        identity: &Identity,
        read_ahead: ReadAhead,
    ) -> Result<Decrypted, DecryptError> {
        let (file, identity, mut encrypted) =
            (*file, identity.clone(), BlockingReader::new(self.clone(), *file, read_ahead));
        let open = move || {
            if !io::BufRead::fill_buf(&mut encrypted)
                .map_err(|error| failure(file, error))?
                .starts_with(AGE_MAGIC)
            {
                return Err(DecryptError::NotEncrypted(file));
            }
            match identity.decrypt(encrypted) {
                Ok(reader) => Ok(Decrypted { file, reader }),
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
        let owned = path.to_owned();
        let output = spawn_blocking(move || OutputFile::create(&owned)).await??;
        let (written, output) = self.copy_plain(source, range, output, path).await?;
        spawn_blocking(|| output.finish()).await??;
        Ok(written)
    }

    /// As [`Client::get_to_writer`]. `range` counts plain bytes.
    pub async fn decrypt_to_writer(
        &self,
        source: Decrypted,
        range: Option<RangeInclusive<u64>>,
        writer: impl Write + Send + 'static,
        label: &Path,
    ) -> Result<u64, DecryptError> {
        Ok(self.copy_plain(source, range, writer, label).await?.0)
    }

    /// A step at a time, so that dropping it stops the work and drops the writer.
    async fn copy_plain<W: Write + Send + 'static>(
        &self,
        mut source: Decrypted,
        range: Option<RangeInclusive<u64>>,
        writer: W,
        label: &Path,
    ) -> Result<(u64, W), DecryptError> {
        let total;
        (source, total) = spawn_blocking(move || source.select(range).map(|total| (source, total))).await??;
        let (mut done, mut state) = (0, (source, writer, vec![0; COPY_BUFFER_SIZE]));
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
        Ok((total, state.1))
    }
}

impl Decrypted {
    pub fn read_exact(&mut self, buffer: &mut [u8]) -> Result<(), DecryptError> {
        self.reader.read_exact(buffer).map_err(|error| failure(self.file, error))
    }

    /// Goes to the start of `range`, and returns its length. Finding the size checks the file's end too.
    fn select(&mut self, range: Option<RangeInclusive<u64>>) -> Result<u64, DecryptError> {
        let mut seek = |to| self.reader.seek(to).map_err(|error| failure(self.file, error));
        let range = clamp_to(seek(SeekFrom::End(0))?, range)?;
        seek(SeekFrom::Start(range.start)).map(|_| range.end - range.start)
    }
}

fn failure(file: PieceId, error: io::Error) -> DecryptError {
    error
        .downcast()
        .map_or_else(|error| DecryptError::Broken { file, cause: error.to_string() }, DecryptError::Client)
}
