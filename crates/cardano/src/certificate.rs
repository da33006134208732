//! Mithril's evidence, and its verification. `MithrilVerifier.sol` applies the same rules in the same order.

use std::collections::HashSet;

use alloy::{
    primitives::{B256, U256, keccak256},
    sol_types::SolValue,
};
use popos_core::{
    source::{self, Evidence, Handover, Header, Limits, Timing, Verifier, block_slot},
    units::{Period, Slot},
};
use popos_minsig::{G1, G2, compress_g1, compress_g2};
use popos_runtime::destination::ProofSize;
use ssz_derive::{Decode, Encode};

use crate::{Committee, Error, Message, key_tree, lottery};

/// Cardano's limits, for the game.
pub const LIMITS: Limits = Limits {
    timing: Timing::BlockNumber { seconds_per_block: 20 },
    finality_slots: 0,
    // A game that ends at a handover which 300 signers have signed, at mainnet's parameters. A test holds it to that.
    worst_defence_gas: 11_000_000,
};

/// A message, with the committee that is said to have signed it.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Certificate {
    pub committee: Committee,
    /// The message's epoch. If the message has none, this is only the aggregator's word.
    pub epoch: u64,
    pub message: Message,
    /// By rising position.
    pub signers: Vec<Signer>,
    /// The other nodes of the tree that it takes to reach the root.
    pub siblings: Vec<B256>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Signer {
    /// The key's place in the tree.
    pub position: u16,
    pub stake: u64,
    pub key: G2,
    pub signature: G1,
    /// The indices of the lottery that the signature wins.
    pub wins: Vec<u16>,
}

impl Certificate {
    /// The signers as the contract takes them.
    pub(crate) fn packed_signers(&self) -> Vec<u8> {
        let pack = |Signer { position, stake, key, signature, wins }: &Signer| {
            let count = u16::try_from(wins.len()).unwrap_or(u16::MAX);
            [
                &position.to_be_bytes()[..],
                &count.to_be_bytes(),
                &stake.to_be_bytes(),
                &key[..],
                &signature[..],
            ]
            .concat()
        };
        self.signers.iter().flat_map(pack).collect()
    }

    /// The epoch that the contract is told.
    pub(crate) fn told_epoch(&self) -> u64 {
        self.message.epoch.unwrap_or(self.epoch)
    }

    /// Fails unless registered signers with k distinct wins signed the message.
    fn verify(&self, epoch: Period, committee: B256) -> Result<(), Error> {
        let Committee { key, parameters } = self.committee;
        let wins: usize = self.signers.iter().map(|signer| signer.wins.len()).sum();
        let rules = [
            (self.committee.hash() == committee, Error::NotThisCommittee),
            (self.told_epoch() == epoch.0, Error::WrongEpoch),
            (
                key.leaves.max(parameters.m) <= u16::MAX.into() && key.total_stake != 0,
                Error::UnsupportedCommittee,
            ),
            (!self.signers.is_empty(), Error::MalformedSigners),
            (wins as u64 >= parameters.k, Error::TooFewWins),
        ];
        if let Some((_, error)) = rules.into_iter().find(|(holds, _)| !holds) {
            return Err(error);
        }

        let signed = self.message.signed_by(&key);
        self.check_registered()?;
        self.check_wins(&signed)?;

        // Each signature feeds the lottery, so each must be valid alone, and a plain sum would not show that.
        let seed = keccak256((self.message.digest(), keccak256(self.packed_signers())).abi_encode());
        let weighted = self.signers.iter().enumerate().map(|(place, signer)| {
            let weight = U256::from_be_bytes(keccak256((seed, U256::from(place)).abi_encode()).0) >> 128usize;
            (signer.key, signer.signature, weight.to())
        });
        Ok(popos_minsig::verify_each(&Vec::from_iter(weighted), &signed, b"")?)
    }

    fn check_registered(&self) -> Result<(), Error> {
        let (key, mut leaves) = (self.committee.key, Vec::<(u64, B256)>::new());
        for signer in &self.signers {
            let position = u64::from(signer.position);
            if position >= key.leaves || leaves.last().is_some_and(|(before, _)| *before >= position) {
                return Err(Error::MalformedSigners);
            }
            leaves.push((position, key_tree::leaf(compress_g2(&signer.key)?.as_slice(), signer.stake)));
        }
        match key_tree::root(key.leaves, leaves, &self.siblings) == Some(key.root) {
            true => Ok(()),
            false => Err(Error::NotRegistered),
        }
    }

    fn check_wins(&self, signed: &[u8]) -> Result<(), Error> {
        let (Committee { key, parameters }, mut taken) = (self.committee, HashSet::new());
        for signer in &self.signers {
            if signer.stake > key.total_stake {
                return Err(Error::MalformedSigners);
            }
            let signature = compress_g1(&signer.signature)?;
            let threshold = lottery::threshold(parameters.phi, signer.stake, key.total_stake);
            for &index in &signer.wins {
                // Mithril's own verifier takes the index m too, so an aggregator may use it.
                if u64::from(index) > parameters.m || !taken.insert(index) {
                    return Err(Error::BadIndex);
                }
                if lottery::draw(signed, index, signature.as_slice()) >= threshold {
                    return Err(Error::LostLottery);
                }
            }
        }
        Ok(())
    }
}

/// A bound on a certificate of this committee that has k wins, from as many signers as there can be.
pub fn largest_proof(Committee { key, parameters }: Committee) -> ProofSize {
    let (leaves, wins) = (key.leaves.min(1 << 20), parameters.k.min(1 << 20));
    let signers = leaves.min(wins);
    let bytes = 1200 + 300 * signers + 2 * wins + 32 * (leaves - signers + 16);
    ProofSize { bytes, gas: 400_000 + 16 * bytes + 27_000 * signers + 700 * wins + 1500 * leaves }
}

impl Evidence for Certificate {
    /// No larger one fits a transaction.
    const MAX_BYTES: u64 = 128 << 10;

    fn signed_slot(&self) -> Slot {
        block_slot(self.message.block_number.unwrap_or_default(), Period(self.told_epoch()))
            .unwrap_or(Slot(u64::MAX))
    }

    fn finalized_slot(&self) -> Slot {
        self.signed_slot()
    }

    fn next_committee(&self) -> B256 {
        let parameters = self.message.next_parameters.unwrap_or_else(|| self.committee.parameters.hash());
        self.message.next_key.committee_with(parameters)
    }
}

impl source::Certificate for Certificate {
    fn period(&self) -> Period {
        Period(self.told_epoch())
    }

    /// Every certificate names the next committee.
    fn is_handover(&self) -> bool {
        true
    }

    fn is_finality_proof(&self) -> bool {
        self.message.transactions_root.is_some()
    }
}

/// The twin of `MithrilVerifier.sol`.
#[derive(Clone, Copy, Debug, Default)]
pub struct MithrilVerifier;

impl Verifier for MithrilVerifier {
    type Evidence = Certificate;
    type Error = Error;

    /// Messages of 2024 name neither their epoch nor the next parameters. Such a handover keeps the parameters, and
    /// is not final.
    fn verify_handover(
        &self,
        epoch: Period,
        committee: B256,
        handover: &Certificate,
    ) -> Result<Handover, Error> {
        handover.verify(epoch, committee)?;
        let is_final = handover.message.epoch.is_some() && handover.message.next_parameters.is_some();
        Ok(Handover { next_committee: handover.next_committee(), is_final })
    }

    fn verify_finality(&self, epoch: Period, committee: B256, proof: &Certificate) -> Result<Header, Error> {
        proof.verify(epoch, committee)?;
        let Message { transactions_root: Some(root), block_number: Some(block), epoch: Some(_), .. } =
            proof.message
        else {
            return Err(Error::NotAHeader);
        };
        let slot = block_slot(block, epoch).ok_or(Error::TooLargeForASlot)?;
        Ok(Header { slot: slot.0, beacon_root: proof.message.digest(), execution_block_hash: root })
    }
}
