//! Committees of Sui whose secret keys are known.

use alloy::primitives::{B256, U256, keccak256};
use anyhow::{Result, anyhow};
use blst::min_sig::SecretKey;
use popos_core::{
    source::unstamp,
    units::{Period, Slot},
};
use popos_sui::{Certificate, Committee, SIGNATURE_TAG, Signed, SuiVerifier};
use sui_sdk_types::{
    Bls12381PublicKey, Bls12381Signature, CheckpointSummary, Digest, EndOfEpochData, GasCostSummary,
    SignedCheckpointSummary, ValidatorAggregatedSignature, ValidatorCommitteeMember,
};

use crate::devnet::Forgery;

const TOTAL_WEIGHT: u64 = 10_000;
/// A liar says that each of its epochs begins in the far future, so that it can sign any time.
const FORGED_START_MS: u64 = 1 << 62;

/// Members of nearly equal weight. Their secret keys are small, so that a sum of them signs for all at once.
#[derive(Clone)]
pub struct Validators {
    secrets: Vec<u64>,
    pub members: Vec<ValidatorCommitteeMember>,
}

impl Validators {
    pub fn draw(seed: u64, count: u64) -> Result<Self> {
        let secret = |place: u64| {
            U256::from_be_bytes(keccak256([seed, place].map(u64::to_be_bytes).concat()).0)
                .wrapping_to::<u64>()
        };
        let secrets: Vec<u64> = (0..count).map(secret).collect();
        let member = |(secret, place): (&u64, u64)| {
            let public_key = Bls12381PublicKey::new(secret_key((*secret).into())?.sk_to_pk().compress());
            Ok(ValidatorCommitteeMember { public_key, stake: (TOTAL_WEIGHT + place) / count })
        };
        Ok(Self { members: secrets.iter().zip(0..).map(member).collect::<Result<_>>()?, secrets })
    }

    /// The same members in another order, which makes another committee.
    pub fn rotated(&self, by: u64) -> Self {
        let (mut rotated, by) = (self.clone(), by as usize % self.members.len().max(1));
        rotated.secrets.rotate_left(by);
        rotated.members.rotate_left(by);
        rotated
    }

    pub fn committee(&self, start_ms: u64) -> Result<Committee> {
        Ok(Committee { members: bcs::to_bytes(&self.members)?.into(), start_ms })
    }

    /// The members at these places sign.
    pub fn sign(
        &self,
        checkpoint: CheckpointSummary,
        places: impl Iterator<Item = u32> + Clone,
    ) -> Result<SignedCheckpointSummary> {
        let point = self.sign_bytes(&checkpoint.signing_message(), places.clone())?;
        let (epoch, signature) = (checkpoint.epoch, Bls12381Signature::new(point));
        Ok(SignedCheckpointSummary {
            checkpoint,
            signature: ValidatorAggregatedSignature { epoch, signature, bitmap: places.collect() },
        })
    }

    /// The compressed signature of the members at these places.
    pub fn sign_bytes(&self, message: &[u8], places: impl Iterator<Item = u32>) -> Result<[u8; 48]> {
        let sum = places.map(|place| u128::from(self.secrets[place as usize])).sum();
        Ok(secret_key(sum)?.sign(message, SIGNATURE_TAG, &[]).compress())
    }

    /// The summary of a checkpoint that has no true transactions. With `next`, it is the last of its epoch.
    pub fn summary(epoch: u64, sequence: u64, time_ms: u64, next: Option<&Self>) -> CheckpointSummary {
        let digest = Digest::new(keccak256(sequence.to_be_bytes()).0);
        CheckpointSummary {
            epoch,
            sequence_number: sequence,
            network_total_transactions: sequence,
            content_digest: digest,
            previous_digest: Some(digest),
            epoch_rolling_gas_cost_summary: GasCostSummary::default(),
            timestamp_ms: time_ms,
            checkpoint_commitments: Vec::new(),
            end_of_epoch_data: next.map(|next| EndOfEpochData {
                next_epoch_committee: next.members.clone(),
                next_epoch_protocol_version: 1,
                epoch_commitments: Vec::new(),
            }),
            version_specific_data: Vec::new(),
        }
    }

    fn forge(&self, summary: CheckpointSummary) -> Result<Certificate> {
        Signed::of(&self.sign(summary, 0..self.members.len() as u32)?)?
            .certificate(self.committee(FORGED_START_MS)?)
    }
}

impl Forgery for Validators {
    type Verifier = SuiVerifier;

    fn committee(&self) -> B256 {
        Self::committee(self, FORGED_START_MS).map(|committee| committee.hash()).unwrap_or_default()
    }

    fn handover(&self, period: Period) -> Result<Certificate> {
        self.forge(Self::summary(period.0, 0, FORGED_START_MS, Some(self)))
    }

    fn finality_proof(&self, period: Period, slot: Slot) -> Result<Certificate> {
        self.forge(Self::summary(period.0, 0, unstamp(slot).0 * 1000, None))
    }
}

fn secret_key(secret: u128) -> Result<SecretKey> {
    SecretKey::from_bytes(&U256::from(secret).to_be_bytes::<32>())
        .map_err(|error| anyhow!("no key: {error:?}"))
}
