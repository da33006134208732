//! Committees whose secret keys are known.

use std::sync::LazyLock;

use alloy::primitives::{B256, FixedBytes, U256, keccak256};
use blst::min_pk::SecretKey;
use popos_beacon::{COMMITTEE_SIZE, Committee, SIGNATURE_TAG, SyncAggregate};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Committees are drawn from this many keys, so most list some key twice, as a testnet's do.
const POOL_SIZE: usize = 1024;

/// Secrets have 112 bits, so that a committee's sum needs no reduction, and signs for all in one go.
static POOL: LazyLock<Vec<(u128, FixedBytes<48>)>> = LazyLock::new(|| {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let secrets = (0..POOL_SIZE).map(|_| rng.random_range(1..1 << 112));
    secrets.map(|secret| (secret, public_key(secret))).collect()
});

/// A random stream that depends only on the seed, on what it is for, and on a number.
pub(super) fn rng(seed: u64, purpose: &str, number: u64) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(
        keccak256([&seed.to_le_bytes(), &number.to_le_bytes(), purpose.as_bytes()].concat()).0,
    )
}

/// A committee that can sign.
#[derive(Clone)]
pub struct Signers(Vec<&'static (u128, FixedBytes<48>)>);

impl Signers {
    /// The committee of a period, on the chain with this seed.
    pub fn draw(seed: u64, period: u64) -> Self {
        let mut draws = [0u16; COMMITTEE_SIZE];
        rng(seed, "committee", period).fill(&mut draws[..]);
        let pool = POOL.as_slice();
        Self(draws.iter().map(|&draw| &pool[usize::from(draw) % POOL_SIZE]).collect())
    }

    pub fn committee(&self) -> Committee {
        Committee {
            pubkeys: self.0.iter().map(|member| member.1).collect(),
            aggregate_pubkey: public_key(self.0.iter().map(|member| member.0).sum()),
        }
    }

    /// Signs with every member but the absentees, who must be distinct and not all.
    pub fn sign(&self, message: B256, absentees: &[usize]) -> SyncAggregate {
        let mut bits = FixedBytes::repeat_byte(0xff);
        let mut secret: u128 = self.0.iter().map(|member| member.0).sum();
        for &index in absentees {
            bits[index / 8] &= !(1 << (index % 8));
            secret -= self.0[index].0;
        }
        let signature = secret_key(secret).sign(&message.0, SIGNATURE_TAG, &[]);
        SyncAggregate { sync_committee_bits: bits, sync_committee_signature: signature.compress().into() }
    }
}

fn secret_key(secret: u128) -> SecretKey {
    SecretKey::from_bytes(&U256::from(secret).to_be_bytes::<32>())
        .expect("a sum of secrets is in the field, and not 0")
}

fn public_key(secret: u128) -> FixedBytes<48> {
    secret_key(secret).sk_to_pk().compress().into()
}
