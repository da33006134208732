//! Two chains with a bridge between them, its bots and its explorer. Time runs fast there.

use std::{fs::File, net::TcpListener, time::Duration};

use anyhow::{Context, Result};
use popos::devnet::{anvil::account, twins::Twins};

/// How many seconds pass on the chains in each real one.
const SPEED: u64 = 300;
/// Where the explorer listens, unless that port is taken.
const EXPLORER: &str = "127.0.0.1:9700";
const RELAYER: u8 = 8;
const CHALLENGER: u8 = 9;

pub async fn play(twins: Twins) -> Result<()> {
    let (rig, programs) = (&twins.away.rig, crate::programs()?);
    rig.run(0, "popos deploy --window 1h --clock 1h").await?;

    let address = TcpListener::bind(EXPLORER).or_else(|_| TcpListener::bind("127.0.0.1:0"))?.local_addr()?;
    let explorer = twins.away.line(&format!("popos explorer --listen {address}"));
    let mut running = Vec::new();
    for (name, player, line) in [
        ("relayer", RELAYER, "popos-relayer"),
        ("challenger", CHALLENGER, "popos-challenger"),
        ("explorer", 0, &explorer),
    ] {
        let log = File::create(programs.with_file_name(format!("playground-{name}.log")))?;
        running.push(rig.command(player, line).env("POPOS_POLL", "1s").stderr(log).spawn()?);
    }

    let path = format!("{}:{}:", programs.display(), crate::tools().display());
    let settings = [
        ("POPOS_BRIDGE", rig.path("bridge.json").display().to_string()),
        ("POPOS_RPC", rig.anvil.url.clone()),
        ("POPOS_SOURCE_RPC", twins.away.source_url.clone()),
        ("POPOS_SOURCE", rig.feed.beacon.clone()),
        ("POPOS_NETWORK", rig.feed.network.clone()),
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
    println!("A relayer and a challenger are running. Watch them at http://{address}");
    println!("Ctrl-C ends it all. In another terminal:\n\n  . {}", quoted(&file.to_string_lossy()));
    println!("  popos drill --lie header    # to see a liar slashed");
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        twins.warp(SPEED).await?;
    }
}

/// For a POSIX shell.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}
