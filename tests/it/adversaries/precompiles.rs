//! The same few signatures are checked in thousands of games, so the EVM's costliest results are remembered.

use std::{collections::HashMap, sync::Mutex};

use alloy::primitives::{B256, keccak256};
use revm::precompile::{
    Crypto, DefaultCrypto, PrecompileHalt,
    bls12_381::{G1Point, G2Point},
    install_crypto,
};

/// Does nothing once an EVM has run a precompile in this process, and then the games are only slower.
pub fn remember() {
    install_crypto(Remembered::default());
}

#[derive(Debug, Default)]
struct Remembered {
    pairings: Results<bool>,
    points: Results<[u8; 192]>,
    signers: Results<[u8; 32]>,
}

type Results<T> = Mutex<HashMap<B256, Result<T, PrecompileHalt>>>;

impl Crypto for Remembered {
    fn bls12_381_pairing_check(&self, pairs: &[(G1Point, G2Point)]) -> Result<bool, PrecompileHalt> {
        let input: Vec<_> = pairs.iter().flat_map(|&((x, y), (a, b, c, d))| [x, y, a, b, c, d]).collect();
        recall(&self.pairings, input.as_flattened(), || DefaultCrypto.bls12_381_pairing_check(pairs))
    }

    fn secp256k1_ecrecover(
        &self,
        signature: &[u8; 64],
        id: u8,
        message: &[u8; 32],
    ) -> Result<[u8; 32], PrecompileHalt> {
        let input = [&signature[..], &[id], message].concat();
        recall(&self.signers, &input, || DefaultCrypto.secp256k1_ecrecover(signature, id, message))
    }

    fn bls12_381_fp2_to_g2(&self, fp2: ([u8; 48], [u8; 48])) -> Result<[u8; 192], PrecompileHalt> {
        recall(&self.points, [fp2.0, fp2.1].as_flattened(), || DefaultCrypto.bls12_381_fp2_to_g2(fp2))
    }
}

fn recall<T: Clone>(
    results: &Results<T>,
    input: &[u8],
    compute: impl FnOnce() -> Result<T, PrecompileHalt>,
) -> Result<T, PrecompileHalt> {
    let key = keccak256(input);
    results.lock().unwrap().entry(key).or_insert_with(compute).clone()
}
