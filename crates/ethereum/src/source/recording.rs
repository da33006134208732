//! A folder of saved Beacon API replies. It is read as it is needed, so it may be large and may grow.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
    time::SystemTime,
};

use anyhow::{Context, Result, anyhow, bail};
use popos_beacon::{Bootstrap, Genesis, Update, wire};
use popos_core::show::quote;
use popos_runtime::{files, net::MAX_REPLY_BYTES};
use rayon::prelude::*;
use tracing::warn;

use super::client::MAX_PAGE;

const UPDATES: &str = "updates";

pub struct Recording {
    folder: PathBuf,
    index: Mutex<BTreeMap<File, Contents>>,
}

/// A file as it was at one time.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct File {
    path: PathBuf,
    length: u64,
    modified: Option<SystemTime>,
}

/// The periods of a file's updates, or why it cannot be read.
type Contents = Result<BTreeSet<u64>, String>;

impl Recording {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, index: Mutex::default() }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn genesis(&self) -> Result<Option<Genesis>> {
        self.named("genesis", |bytes| wire::plain(bytes)?.pop().context("it is empty"))
    }

    pub fn bootstrap(&self) -> Result<Bootstrap> {
        self.named("bootstrap", wire::bootstrap)?.context("it has no bootstrap.json or bootstrap.ssz")
    }

    pub fn finality_update(&self) -> Result<Option<Update>> {
        self.named("finality_update", wire::finality_update)
    }

    /// A damaged file is an error once a period that it might hold is wanted and is nowhere else.
    pub fn updates(&self, first: u64, last: u64) -> Result<Vec<Update>> {
        self.check_layout()?;
        let mut index = self.index.lock().unwrap_or_else(PoisonError::into_inner);
        let known = std::mem::take(&mut *index);
        let entry = |file: File| (known.get(&file).cloned().unwrap_or_else(|| survey(&file.path)), file);
        let entries: Vec<_> = list(&self.folder.join(UPDATES))?.into_par_iter().map(entry).collect();
        index.extend(entries.into_iter().map(|(contents, file)| (file, contents)));

        let periods = index.values().flatten().flatten().copied();
        let start = periods.filter(|period| (first..=last).contains(period)).min();
        if let Some(damage) =
            index.values().find_map(|contents| contents.as_ref().err()).filter(|_| start != Some(first))
        {
            return Err(anyhow!("{damage}"));
        }
        let Some(start) = start else { return Ok(Vec::new()) };
        let page = start..=last.min(start + MAX_PAGE - 1);
        let files = index.iter().filter(|(_, contents)| contents.iter().flatten().any(|p| page.contains(p)));
        let lists =
            files.collect::<Vec<_>>().into_par_iter().map(|(file, _)| read(&file.path, wire::updates));
        let updates = lists.collect::<Result<Vec<_>>>()?.into_iter().flatten();
        Ok(updates.filter(|update| page.contains(&update.period())).collect())
    }

    /// Only a recording that has a finality update can do without the folder of updates.
    fn check_layout(&self) -> Result<()> {
        if self.folder.join(UPDATES).is_dir() {
            return Ok(());
        }
        let entries = self.folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let is_like_updates = |path: &PathBuf| {
            let name = name(path).to_lowercase();
            (name.contains("update") && !name.contains("finality") && !name.contains("optimistic"))
                || strsim::levenshtein(&name, UPDATES) <= 2
        };
        match entries.filter(is_like_updates).min() {
            Some(path) if path.is_dir() => {
                bail!("it has no folder `{UPDATES}`; rename `{}` to that", name(&path))
            }
            Some(path) => bail!("it has no folder `{UPDATES}`; make one, and move `{}` into it", name(&path)),
            None if self.named("finality_update", |_| Ok(()))?.is_some() => Ok(()),
            None => bail!("it has no folder `{UPDATES}` and no finality_update.json; save them there"),
        }
    }

    /// The file with this stem, preferring `.json` and `.ssz` to a stray copy such as `.bak`.
    fn named<T>(&self, stem: &str, decode: fn(&[u8]) -> Result<T>) -> Result<Option<T>> {
        let paths = list(&self.folder)?.into_iter().map(|file| file.path);
        let is_stem = |found: &str| found.replace('-', "_").eq_ignore_ascii_case(stem);
        let named =
            paths.filter(|path| path.file_stem().and_then(|found| found.to_str()).is_some_and(is_stem));
        named.min_by_key(|path| !has_data_extension(path)).map(|path| read(&path, decode)).transpose()
    }
}

/// The regular files of a folder, but for hidden ones. A folder that is not there has none.
fn list(folder: &Path) -> Result<BTreeSet<File>> {
    let entries = match std::fs::read_dir(folder) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(BTreeSet::new()),
        entries => entries.with_context(|| format!("cannot list {}", folder.display()))?,
    };
    let visible = entries.flatten().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let file = |entry: std::fs::DirEntry| {
        let metadata = std::fs::metadata(entry.path()).ok().filter(|metadata| metadata.is_file())?;
        Some(File { path: entry.path(), length: metadata.len(), modified: metadata.modified().ok() })
    };
    Ok(visible.filter_map(file).collect())
}

fn read<T>(path: &Path, decode: fn(&[u8]) -> Result<T>) -> Result<T> {
    let bytes = files::read(path, MAX_REPLY_BYTES as u64)?;
    let value = if bytes.is_empty() { Err(anyhow!("it is empty")) } else { decode(&bytes) };
    value.map_err(|error| anyhow!("the file {} is damaged: {error:#}; save it again", name(path)))
}

/// Tells a damaged update, which matters, from a file that was never one.
fn survey(path: &Path) -> Contents {
    let error = match read(path, wire::updates) {
        Ok(updates) => return Ok(updates.iter().map(Update::period).collect()),
        Err(error) => error,
    };
    let json = files::read(path, MAX_REPLY_BYTES as u64).ok().and_then(|bytes| wire::as_json(&bytes));
    let is_whole = |json: &str| serde_json::from_str::<serde::de::IgnoredAny>(json).is_ok();
    match json {
        Some(json) if json.contains("attested_header") => Err(error.to_string()),
        json if has_data_extension(path) && !json.as_deref().is_some_and(is_whole) => Err(error.to_string()),
        _ => {
            warn!("passing over {}, which is no light-client update", name(path));
            Ok(BTreeSet::new())
        }
    }
}

fn has_data_extension(path: &Path) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case("json") || found.eq_ignore_ascii_case("ssz"))
}

fn name(path: &Path) -> String {
    quote(&path.file_name().unwrap_or_default().to_string_lossy())
}
