//! A folder of saved replies under any names. It may grow while it is read.

use std::{
    collections::BTreeMap,
    fmt,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant, SystemTime},
};

use anyhow::{Context, Result, ensure};
use popos_core::show::quote;

use crate::{files, net::MAX_REPLY_BYTES};

/// A recording is held in memory, so its size is bounded.
const MAX_BYTES: u64 = 1 << 30;
const MAX_FILES: usize = 100_000;
/// How long the folder is taken not to have changed.
const RESCAN_AFTER: Duration = Duration::from_secs(1);

/// A folder whose files each hold some `T`.
pub struct Recording<T> {
    folder: PathBuf,
    parse: fn(&[u8]) -> Result<Vec<T>>,
    state: Arc<Mutex<Scan<T>>>,
}

/// What a folder held at one time.
pub struct Recorded<T> {
    pub items: Vec<Arc<T>>,
    /// The name of each file that holds nothing readable, and why. A licence or a note is such a file too.
    unreadable: Vec<String>,
}

struct Scan<T> {
    files: BTreeMap<File, Result<Vec<Arc<T>>, String>>,
    latest: Option<(Instant, Arc<Recorded<T>>)>,
}

/// A file as it was at one time.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct File {
    path: PathBuf,
    length: u64,
    modified: Option<SystemTime>,
}

impl<T: Send + Sync + 'static> Recording<T> {
    pub fn new(folder: PathBuf, parse: fn(&[u8]) -> Result<Vec<T>>) -> Self {
        Self { folder, parse, state: Arc::new(Mutex::new(Scan { files: BTreeMap::new(), latest: None })) }
    }

    /// What the folder holds now. Each file is parsed once.
    pub async fn read(&self) -> Result<Arc<Recorded<T>>> {
        let (folder, parse, state) = (self.folder.clone(), self.parse, self.state.clone());
        let scan = move || state.lock().unwrap_or_else(PoisonError::into_inner).update(folder, parse);
        tokio::task::spawn_blocking(scan).await?
    }

    /// The first item that passes the test. If there is none, a file that cannot be read is an error.
    pub async fn find(&self, test: impl Fn(&T) -> bool) -> Result<Option<T>>
    where
        T: Clone,
    {
        let recorded = self.read().await?;
        recorded.or_blame_files(recorded.items.iter().find(|item| test(item)).map(|item| T::clone(item)))
    }
}

impl<T> Recorded<T> {
    /// Passes on what was found. If nothing was, a file that cannot be read may be the reason, so that is an error.
    pub fn or_blame_files<U>(&self, found: Option<U>) -> Result<Option<U>> {
        let shown = self.unreadable.iter().take(3).cloned().collect::<Vec<_>>().join("; ");
        ensure!(
            found.is_some() || shown.is_empty(),
            "it is in no file that can be read, and these cannot: {shown}"
        );
        Ok(found)
    }
}

impl<T> Scan<T> {
    fn update(&mut self, folder: PathBuf, parse: fn(&[u8]) -> Result<Vec<T>>) -> Result<Arc<Recorded<T>>> {
        if let Some((_, recorded)) = self.latest.as_ref().filter(|(at, _)| at.elapsed() < RESCAN_AFTER) {
            return Ok(recorded.clone());
        }
        let listed = list(folder)?;
        let mut known = std::mem::take(&mut self.files);
        let mut recorded = Recorded { items: Vec::new(), unreadable: Vec::new() };
        for file in listed {
            let contents = known.remove(&file).unwrap_or_else(|| {
                let items = files::read(&file.path, MAX_REPLY_BYTES as u64).and_then(|bytes| parse(&bytes));
                items.map(|items| items.into_iter().map(Arc::new).collect()).map_err(|error| {
                    quote(&format!("{}: {error:#}", file.path.file_name().unwrap_or_default().display()))
                })
            });
            match &contents {
                Ok(items) => recorded.items.extend(items.iter().cloned()),
                Err(why) => recorded.unreadable.push(why.clone()),
            }
            self.files.insert(file, contents);
        }
        Ok(self.latest.insert((Instant::now(), Arc::new(recorded))).1.clone())
    }
}

/// The plain files in a folder, by name.
fn list(folder: PathBuf) -> Result<Vec<File>> {
    let mut listed = Vec::new();
    for (count, entry) in folder.read_dir().context("its folder cannot be read")?.enumerate() {
        ensure!(count < MAX_FILES, "it has more than {MAX_FILES} files");
        let path = entry.context("its folder cannot be read")?.path();
        if let Some(about) = path.metadata().ok().filter(|about| about.is_file()) {
            listed.push(File { path, length: about.len(), modified: about.modified().ok() });
        }
    }
    let bytes: u64 = listed.iter().map(|file| file.length.min(MAX_REPLY_BYTES as u64)).sum();
    ensure!(bytes <= MAX_BYTES, "it has more than {MAX_BYTES} bytes");
    listed.sort();
    Ok(listed)
}

impl<T> fmt::Display for Recording<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&quote(&self.folder.to_string_lossy()))
    }
}
