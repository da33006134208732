//! Committees of Mithril whose secret keys are known.

use std::collections::HashSet;

use alloy::primitives::{B256, keccak256};
use anyhow::{Result, anyhow, ensure};
use blst::min_sig::SecretKey;
use popos_cardano::{
    AggregateKey, Certificate, Committee, Message, MithrilVerifier, Parameters, Signer, key_tree, lottery,
};
use popos_core::{
    source::split_block_slot,
    units::{Period, Slot},
};
use rayon::prelude::*;

use crate::devnet::{Forgery, merkle::Levels};

/// Stake pools that have registered their keys.
pub struct Pools {
    secrets: Vec<SecretKey>,
    stakes: Vec<u64>,
    tree: Levels<B256>,
    pub committee: Committee,
}

impl Pools {
    /// Mainnet's parameters.
    pub const MAINNET: Parameters = Parameters { k: 1944, m: 16_948, phi: 3_355_443 };

    /// A committee of eight, whose lottery is quick, and which fails to reach its quorum less than once in 2^100.
    pub fn small(seed: u64) -> Result<Self> {
        Self::draw(seed, vec![1, 2, 3, 5, 8, 13, 21, 34], Parameters::new(20, 200, 0.65))
    }

    pub fn draw(seed: u64, stakes: Vec<u64>, parameters: Parameters) -> Result<Self> {
        let secret = |place: u64| {
            SecretKey::key_gen(keccak256([seed, place].map(u64::to_be_bytes).concat()).as_slice(), &[])
        };
        let secrets: Vec<_> = (0..stakes.len() as u64)
            .map(secret)
            .collect::<Result<_, _>>()
            .map_err(|error| anyhow!("no key: {error:?}"))?;
        let leaves = secrets
            .iter()
            .zip(&stakes)
            .map(|(secret, stake)| key_tree::leaf(&secret.sk_to_pk().compress(), *stake));
        let tree = Levels::new(leaves.collect(), key_tree::missing(), key_tree::parent);
        let key =
            AggregateKey { root: tree.root(), leaves: stakes.len() as u64, total_stake: stakes.iter().sum() };
        Ok(Self { secrets, stakes, tree, committee: Committee { key, parameters } })
    }

    /// The message that hands over from this epoch to these pools. With a block, it also certifies transactions.
    pub fn message(&self, epoch: Period, block_number: Option<u64>) -> Message {
        Message {
            next_key: self.committee.key,
            next_parameters: Some(self.committee.parameters.hash()),
            epoch: Some(epoch.0),
            block_number,
            transactions_root: block_number.map(|block| keccak256(block.to_be_bytes())),
            ..Message::default()
        }
    }

    /// A certificate that all pools have played for.
    pub fn certify(&self, message: Message) -> Result<Certificate> {
        self.certify_by(message, &Vec::from_iter(0..self.stakes.len() as u16))
    }

    /// A certificate with exactly k wins, which the pools at these rising positions give in turns.
    pub fn certify_by(&self, message: Message, positions: &[u16]) -> Result<Certificate> {
        let (signed, k) = (message.signed_by(&self.committee.key), self.committee.parameters.k);
        let mut signers: Vec<Signer> =
            positions.par_iter().map(|position| self.play(*position, &signed)).collect();
        let mut offers: Vec<_> =
            signers.iter_mut().map(|signer| std::mem::take(&mut signer.wins).into_iter()).collect();
        let mut taken = HashSet::new();
        while (taken.len() as u64) < k {
            ensure!(offers.iter().any(|offer| offer.len() > 0), "the signers have not won enough");
            for (signer, offer) in signers.iter_mut().zip(&mut offers) {
                if (taken.len() as u64) < k {
                    signer.wins.extend(offer.find(|index| taken.insert(*index)));
                }
            }
        }
        signers.retain(|signer| !signer.wins.is_empty());

        // Only a missing leaf goes without saying.
        let siblings = self.tree.siblings(signers.iter().map(|signer| signer.position.into())).into_iter();
        let siblings =
            siblings.filter_map(|(height, node)| node.or((height > 0).then(key_tree::missing))).collect();
        Ok(Certificate {
            committee: self.committee,
            epoch: message.epoch.unwrap_or_default(),
            message,
            signers,
            siblings,
        })
    }

    /// One pool's signature, with every index that it wins.
    fn play(&self, position: u16, signed: &[u8]) -> Signer {
        let Committee { key, parameters } = self.committee;
        let (secret, stake) = (&self.secrets[usize::from(position)], self.stakes[usize::from(position)]);
        let signature = secret.sign(signed, &[], &[]);
        let (compressed, threshold) =
            (signature.compress(), lottery::threshold(parameters.phi, stake, key.total_stake));
        let wins = (0..parameters.m as u16)
            .filter(|index| lottery::draw(signed, *index, &compressed) < threshold)
            .collect();
        Signer {
            position,
            stake,
            key: secret.sk_to_pk().serialize().into(),
            signature: signature.serialize().into(),
            wins,
        }
    }
}

impl Forgery for Pools {
    type Verifier = MithrilVerifier;

    fn committee(&self) -> B256 {
        self.committee.hash()
    }

    fn handover(&self, period: Period) -> Result<Certificate> {
        self.certify(self.message(period, None))
    }

    fn finality_proof(&self, period: Period, slot: Slot) -> Result<Certificate> {
        self.certify(self.message(period, Some(split_block_slot(slot).0)))
    }
}
