//! Two chains with a bridge between them, on which time runs fast.

use std::time::Duration;

use anyhow::{Context, Result};
use popos::devnet::{anvil::account, twins::Twins};

/// How many seconds pass on the chains in each real one.
const SPEED: u64 = 300;

pub async fn play(twins: Twins) -> Result<()> {
    let (rig, programs) = (&twins.away.rig, crate::programs()?);
    rig.run(0, "popos deploy --window 1h --clock 1h").await?;

    let path = format!("{}:{}:", programs.display(), crate::tools().display());
    let settings = [
        ("POPOS_BRIDGE", rig.path("bridge.json").display().to_string()),
        ("POPOS_RPC", rig.anvil.url.clone()),
        ("POPOS_SOURCE_RPC", twins.away.source_url.clone()),
        ("POPOS_BEACON", rig.feed.beacon.clone()),
        ("POPOS_POLL", "1s".into()),
        ("POPOS_PRIVATE_KEY", account(0).to_bytes().to_string()),
        ("RELAYER_KEY", account(1).to_bytes().to_string()),
    ];
    let exports = settings.map(|(name, value)| format!("export {name}={}\n", quoted(&value))).concat();
    let file = programs.with_file_name("playground.env");
    std::fs::write(&file, format!("export PATH={}\"$PATH\"\n{exports}", quoted(&path)))
        .with_context(|| format!("cannot write {}", file.display()))?;

    println!(
        "Chain {} is bridged to chain {}. A second is five minutes there.",
        twins.home.chain_id, twins.away.chain_id
    );
    println!("Ctrl-C ends it all. In another terminal:\n\n  . {}", quoted(&file.to_string_lossy()));
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        twins.warp(SPEED).await?;
    }
}

/// For a POSIX shell.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}
