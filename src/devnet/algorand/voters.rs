//! The voters of one period, all of whom sign.

use alloy::primitives::{B256, keccak256};
use anyhow::{Context, Result};
use popos_algorand::{
    AlgorandVerifier, Certificate, Digest, Message, ROUNDS_PER_PERIOD, Voters, coins, commitment, falcon,
    proof::{Key, Keys, Path, Reveal, Signature, StateProof, Vote, Voter},
};
use popos_core::units::{Period, Slot};

use super::weak_key::WeakKey;
use crate::devnet::{Forgery, merkle::Levels};

const DEPTH: u8 = 2;
/// A proof shows that more than this share of the weight has signed.
const PROVEN_SHARE: f64 = 0.3;

/// Four accounts, each with one key for all rounds.
pub struct Accounts(Vec<(WeakKey, Voter)>);

impl Accounts {
    pub fn draw(seed: u64) -> Self {
        let account = |index: u64| {
            let noise = keccak256([seed, index].map(u64::to_be_bytes).concat());
            let key = WeakKey::draw(noise[0].into());
            let keys = Keys { root: Key { bytes: key.public() }.leaf(0), lifetime: u64::MAX };
            (
                key,
                Voter {
                    keys,
                    weight: noise[1..6].iter().fold(1, |weight, byte| weight << 8 | u64::from(*byte)),
                },
            )
        };
        Self((0..1 << DEPTH).map(account).collect())
    }

    pub fn voters(&self) -> Voters {
        let ln_proven_weight = ((PROVEN_SHARE * self.weight() as f64).ln() * 65_536.0).ceil() as u64;
        Voters { commitment: tree(self.0.iter().map(|(_, voter)| voter.leaf())).root(), ln_proven_weight }
    }

    /// The message of a period that hands over to these voters.
    pub fn message(&self, period: Period) -> Message {
        let (last_round, next) = (period.0 * ROUNDS_PER_PERIOD, self.voters());
        Message {
            headers_root: next.hash(),
            first_round: last_round - (ROUNDS_PER_PERIOD - 1),
            last_round,
            next,
        }
    }

    pub fn certify(&self, message: Message) -> Result<Certificate> {
        let (voters, signed_weight, digest) = (self.voters(), self.weight(), message.digest());
        let (mut reveals, mut leaves, mut weight_before) = (Vec::new(), Vec::new(), 0);
        for (key, voter) in &self.0 {
            let signature = Signature {
                compressed: key.sign(digest.as_slice()),
                key: Key { bytes: key.public() },
                ..Signature::default()
            };
            let vote = Vote { signature, weight_before };
            let leaf = falcon::Signature::decompress(&vote.signature.compressed)
                .and_then(|signature| vote.leaf(&signature));
            leaves.push(leaf.context("a signature is malformed")?);
            reveals.push(Reveal { vote, voter: voter.clone() });
            weight_before += voter.weight;
        }

        let signatures_root = tree(leaves.into_iter()).root();
        let count = (1..=coins::MAX_COINS)
            .find(|count| coins::are_enough(*count, signed_weight, voters.ln_proven_weight));
        let holder = |coin| reveals.partition_point(|reveal| reveal.vote.weight_before <= coin) as u64 - 1;
        let drawn = coins::draw(&voters, signatures_root, signed_weight, digest);
        // Every voter is revealed, so neither path needs a sibling.
        let path = Path { depth: DEPTH, ..Path::default() };
        let proof = StateProof {
            signatures_root,
            signed_weight,
            signatures_path: path.clone(),
            voters_path: path,
            salt_version: 0,
            holders: drawn.take(count.context("too little has signed")?).map(holder).collect(),
            reveals: (0..).zip(reveals).collect(),
        };
        Ok(Certificate { voters, message, proof: proof.encode() })
    }

    fn weight(&self) -> u64 {
        self.0.iter().map(|(_, voter)| voter.weight).sum()
    }
}

impl Forgery for Accounts {
    type Verifier = AlgorandVerifier;

    fn committee(&self) -> B256 {
        self.voters().hash()
    }

    fn handover(&self, period: Period) -> Result<Certificate> {
        self.certify(self.message(period))
    }

    /// A period has only one header.
    fn finality_proof(&self, period: Period, _: Slot) -> Result<Certificate> {
        self.handover(period)
    }
}

fn tree(leaves: impl Iterator<Item = Digest>) -> Levels<Digest> {
    let mut placed: Vec<_> = (0..).map(|index| commitment::position(index, DEPTH)).zip(leaves).collect();
    placed.sort();
    Levels::new(placed.into_iter().map(|(_, leaf)| leaf).collect(), Digest::ZERO, commitment::parent)
}
