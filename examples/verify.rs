//! A small light client on the stable modules: it verifies a folder of saved replies, and prints the last header
//! and the root of the tree of committees.
//!
//! `script/released` compiles this file against the first release too, so it uses nothing that is newer.
//!
//! ```sh
//! cargo run --example verify -- CONFIG.yaml GENESIS.json CHECKPOINT BOOTSTRAP UPDATES...
//! ```

use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use popos::{
    beacon::{Committee, ForkTable, Genesis, Handover, Header, Network, Update, Verified, period_of, wire},
    tree::{self, Position, Tree},
};

fn main() -> Result<()> {
    let args: Vec<String> = env::args().skip(1).collect();
    let [config, genesis, checkpoint, bootstrap, updates @ ..] = &args[..] else {
        bail!("usage: verify CONFIG.yaml GENESIS.json CHECKPOINT BOOTSTRAP UPDATES...");
    };
    let network = Network::from_config(&fs::read_to_string(config)?)?;
    let mut reply: serde_json::Value = serde_json::from_slice(&fs::read(genesis)?)?;
    let genesis: Genesis = serde_json::from_value(reply.get_mut("data").context("no genesis")?.take())?;
    let forks = network.fork_table(&genesis);

    let bootstrap = wire::bootstrap(&fs::read(bootstrap)?)?;
    let mut header = bootstrap.verify(&forks, checkpoint.parse()?)?;
    let mut committee = bootstrap.current_sync_committee;
    let mut tree = Tree::new(period_of(header.slot), 0, [committee.root()]);
    for file in updates {
        for update in wire::updates(&fs::read(file)?)? {
            ensure!(update.period() == tree.first_period() + tree.size() - 1, "{file} is out of order");
            (header, committee) = hand_over(&forks, &committee, update)?;
            tree.push(committee.root());
        }
    }

    let peaks = tree.nodes(Position::cover(0, tree.size())).context("the tree lacks a peak")?;
    let root = tree::fold(&peaks).context("the tree is empty")?;
    let time = network.slot_clock(&genesis).time_of(header.slot);
    println!("block {} of slot {}, made at {time}", header.beacon_root, header.slot);
    println!("{} committees with the root {root}", tree.size());
    Ok(())
}

/// The header that an update finalizes, and the committee to which it hands over.
fn hand_over(forks: &ForkTable, committee: &Committee, update: Update) -> Result<(Header, Committee)> {
    let Verified { header, handover, .. } = update.verify(forks, committee)?;
    // The compact form is all that a contract, or anyone else who knows only the committee's root, has to check.
    let Handover { next_committee, .. } =
        handover?.verify_handover(forks, update.period(), committee.root())?;
    let next = update.next_sync_committee.filter(|next| next.root() == next_committee);
    Ok((header, next.context("the update lacks the next committee")?))
}
