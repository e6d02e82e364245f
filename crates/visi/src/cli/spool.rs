//! Keeps what a pipe or a download gives in a temporary file, so that it can be read again.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub struct Spool {
    /// Locked apart from `kept`, so that a reader that waits for more holds up none that is behind it.
    source: Mutex<Box<dyn Read + Send>>,
    kept: Mutex<Kept>,
}

struct Kept {
    file: File,
    length: u64,
    /// How the source ended. Every reader must meet the same fault, or a later one would take a part for the whole.
    end: Option<Result<(), String>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Spool {
    pub fn new(source: Box<dyn Read + Send>) -> io::Result<Arc<Self>> {
        let kept = Kept {
            file: tempfile::tempfile()?,
            length: 0,
            end: None,
        };
        Ok(Arc::new(Self {
            source: Mutex::new(source),
            kept: Mutex::new(kept),
        }))
    }

    pub fn reader(self: &Arc<Self>) -> impl Read + Send + use<> {
        Reader {
            spool: self.clone(),
            position: 0,
        }
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(read) = locked(&self.kept).read_at(position, buffer) {
            return read;
        }
        let mut source = locked(&self.source);
        if let Some(read) = locked(&self.kept).read_at(position, buffer) {
            return read;
        }
        let read = source.read(buffer);
        let mut kept = locked(&self.kept);
        let read = read.and_then(|read| kept.append(&buffer[..read]).map(|()| read));
        match &read {
            Ok(0) if !buffer.is_empty() => kept.end = Some(Ok(())),
            Err(fault) if fault.kind() != io::ErrorKind::Interrupted => {
                kept.end = Some(Err(fault.to_string()))
            }
            _ => {}
        }
        read
    }
}

impl Kept {
    /// `None` if the source has to be asked.
    fn read_at(&mut self, position: u64, buffer: &mut [u8]) -> Option<io::Result<usize>> {
        if position < self.length {
            return Some(
                self.file
                    .seek(SeekFrom::Start(position))
                    .and_then(|_| self.file.read(buffer)),
            );
        }
        Some(self.end.clone()?.map(|()| 0).map_err(io::Error::other))
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::End(0))?;
        self.file.write_all(bytes)?;
        self.length += bytes.len() as u64;
        Ok(())
    }
}

struct Reader {
    spool: Arc<Spool>,
    position: u64,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.spool.read_at(self.position, buffer)?;
        self.position += read as u64;
        Ok(read)
    }
}
