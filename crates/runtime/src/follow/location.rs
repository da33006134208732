//! Where a source is.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use popos_core::show::quote;

use crate::{files, net::Endpoint};

/// A node's URL, or a folder of saved replies.
pub enum Location {
    Node(Endpoint),
    Folder(PathBuf),
}

impl Location {
    pub fn parse(source: &str) -> Result<Self> {
        let source = source.trim();
        if source.contains("://") {
            return Endpoint::new(source).map(Self::Node).context("bad source");
        }
        // A URL that lacks only its scheme may hold a secret, so it is not repeated.
        let looks_like_url =
            source.contains([':', '@', '?']) || source.split('/').next().is_some_and(is_host);
        let shown = if looks_like_url { "one source".into() } else { quote(source) };
        let folder = files::path(source)?;
        ensure!(folder.is_dir(), "{shown} is neither a folder nor a URL that starts with http(s)://");
        Ok(Self::Folder(folder))
    }

    /// Blank entries are passed over, such as the one after a list's trailing comma.
    pub fn parse_all(sources: &[String]) -> Result<Vec<Self>> {
        let given = sources.iter().filter(|source| !source.trim().is_empty());
        let locations: Vec<Self> = given.map(|source| Self::parse(source)).collect::<Result<_>>()?;
        ensure!(!locations.is_empty(), "no source is given: pass --source with a node's URL or a recording");
        Ok(locations)
    }
}

fn is_host(text: &str) -> bool {
    text.contains('.') && !text.starts_with('.')
}
