//! Checkpoints as nodes and recordings give them, and how they become evidence. Nothing here does I/O.

use alloy::primitives::{B256, Bytes, FixedBytes};
use anyhow::{Context, Result, ensure};
use sui_sdk_types::{Bitmap, CheckpointData, SignedCheckpointSummary};

use crate::{Certificate, Committee, Summary};

/// A checkpoint's summary and its signature, unverified.
#[derive(Clone, Debug)]
pub struct Signed {
    pub bcs: Bytes,
    pub summary: Summary,
    pub digest: B256,
    /// The signature, compressed.
    pub signature: Bytes,
    pub signers: Bitmap,
}

/// What ties one transaction's events to its checkpoint, in BCS and unverified.
#[derive(Clone, Debug)]
pub struct Whole {
    pub signed: Signed,
    pub contents: Bytes,
    pub effects: Bytes,
    pub events: Bytes,
}

impl Signed {
    pub fn new(bcs: Bytes, signature: Bytes, signers: Bitmap) -> Result<Self> {
        let summary = Summary::parse(&bcs)
            .context("a checkpoint's summary is malformed, or in a format that no bridge can pass")?;
        Ok(Self { digest: Summary::digest_of(&bcs), bcs, summary, signature, signers })
    }

    pub fn of(SignedCheckpointSummary { checkpoint, signature }: &SignedCheckpointSummary) -> Result<Self> {
        let point = Bytes::copy_from_slice(signature.signature.as_bytes());
        Self::new(bcs::to_bytes(checkpoint)?.into(), point, signature.bitmap.clone())
    }

    /// The evidence that this committee has signed the checkpoint.
    pub fn certificate(&self, committee: Committee) -> Result<Certificate> {
        let members = committee.weighted_keys().context("a committee ends too early")?;
        ensure!(self.signers.len() <= members.len() as u64, "a checkpoint has more signers than members");
        let (mut signers, mut key_ys) = (vec![0; members.len().div_ceil(8)], Vec::new());
        for place in self.signers.iter().map(|place| place as usize) {
            let (key, _) = members.get(place).context("a checkpoint's signer is no member")?;
            let point = popos_minsig::decompress_g2(key.as_slice()).context("a member's key is no point")?;
            signers[place / 8] |= 1 << (place % 8);
            key_ys.push(FixedBytes::from_slice(&point[96..]));
        }
        let signature = popos_minsig::decompress_g1(&self.signature).context("a signature is no point")?;
        Ok(Certificate { committee, signers: signers.into(), key_ys, signature, summary: self.bcs.clone() })
    }
}

impl Whole {
    /// What a whole checkpoint has for one transaction, if that is in it.
    pub fn of(checkpoint: &CheckpointData, transaction: B256) -> Result<Option<Self>> {
        let listed = checkpoint.checkpoint_contents.transactions().iter().zip(&checkpoint.transactions);
        let mut found = listed.filter(|(listed, _)| listed.transaction().inner() == &transaction.0);
        let Some((_, executed)) = found.next() else { return Ok(None) };
        Ok(Some(Self {
            signed: Signed::of(&checkpoint.checkpoint_summary)?,
            contents: bcs::to_bytes(&checkpoint.checkpoint_contents)?.into(),
            effects: bcs::to_bytes(&executed.effects)?.into(),
            events: executed.events.as_ref().map(bcs::to_bytes).transpose()?.unwrap_or_default().into(),
        }))
    }
}
