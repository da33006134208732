//! Where trust starts on Cardano: one certificate of Mithril's.

use alloy::primitives::{B256, Bytes};
use anyhow::{Context, Result, ensure};
use popos_core::{
    source::{AnchorError, Calendar, Checkpoint, Header, Start, block_slot},
    units::{Period, Slot},
};

use crate::{Certificate, Committee, LIMITS, MithrilVerifier, Network, served::Served};

/// The hash of a certificate. The tree starts with the committee that signed it, or, if it is a genesis
/// certificate, with the one that it names.
#[derive(Clone, Copy, Debug)]
pub struct CardanoCheckpoint {
    pub network: Network,
    pub hash: B256,
}

impl CardanoCheckpoint {
    /// The header and the committee that a bridge starts with. The header has no root unless the certificate
    /// certifies transactions.
    pub(crate) fn read(&self, anchor: &[u8]) -> Result<(Header, Committee)> {
        let served: Served =
            serde_json::from_slice(anchor).ok().context("its checkpoint is no certificate")?;
        ensure!(served.compute_hash()? == self.hash, "its certificate does not have the checkpoint's hash");
        // The hash does not say where the network ends and the version begins.
        let names = format!("{}{}", served.metadata.network, served.metadata.version);
        let other = Network::ALL.into_iter().find(|network| names.starts_with(network.certified_name));
        if let Some(other) = other {
            ensure!(other == self.network, "the checkpoint is from --network {}", other.name);
        }

        let (message, mut committee, mut epoch) =
            (served.message()?, served.committee()?, Period(served.epoch));
        if !served.is_signed() {
            let keeps_parameters =
                message.next_parameters.is_none_or(|next| next == committee.parameters.hash());
            ensure!(keeps_parameters, "it does not tell the next parameters; take a later certificate");
            (committee.key, epoch) = (message.next_key, epoch + 1);
        }
        let slot = block_slot(message.transactions_root.and(message.block_number).unwrap_or_default(), epoch)
            .context("its epoch or block is too large")?;
        let root = message.transactions_root.unwrap_or_default();
        Ok((Header { slot: slot.0, beacon_root: message.digest(), execution_block_hash: root }, committee))
    }
}

impl Checkpoint for CardanoCheckpoint {
    type Evidence = Certificate;
    type Verifier = MithrilVerifier;
    /// The certificate's JSON. Its hash covers all of it.
    type Anchor = Bytes;
    /// There is nothing to learn from the provers.
    type Genesis = ();

    const MAX_ANCHOR_BYTES: u64 = 2 << 20;

    fn open(&self, anchor: &Bytes) -> Result<Start<MithrilVerifier>, AnchorError> {
        let (header, committee) =
            self.read(anchor).map_err(|error| AnchorError::Foreign(format!("{error:#}")))?;
        let calendar = Calendar::new(self.network.epoch_clock, LIMITS);
        Ok(Start {
            verifier: MithrilVerifier,
            calendar,
            slot: Slot(header.slot),
            committee: committee.hash(),
        })
    }

    fn genesis_of(_: &Bytes) {}

    fn pin(&mut self, (): ()) {}
}
