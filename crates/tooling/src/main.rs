//! Compiles the contracts, and writes their artifacts. `script/artifacts` runs this.

use anyhow::{Context, Result};

fn main() -> Result<()> {
    for artifact in popos_tooling::artifacts::compile(&popos_tooling::checkout())? {
        if artifact.is_stale() {
            std::fs::write(&artifact.path, &artifact.json)
                .with_context(|| format!("cannot write {}", artifact.path.display()))?;
            println!("wrote {}, which has {} bytes of code", artifact.name, artifact.code_bytes);
        }
    }
    Ok(())
}
