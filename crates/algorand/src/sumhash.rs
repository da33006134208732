//! Sumhash512, the subset-sum hash of every tree in a state proof.

use std::sync::LazyLock;

use alloy::primitives::B512;
use sha3::{
    Shake256,
    digest::{ExtendableOutput, Update, XofReader},
};

pub type Digest = B512;

/// The state is this many words, and each step compresses it and one block.
const WORDS: usize = 8;
const BLOCK_BYTES: usize = 64;
const INPUT_BYTES: usize = 8 * WORDS + BLOCK_BYTES;
const COLUMNS: usize = 8 * INPUT_BYTES;

/// For each byte of the input and each of its 256 values, the sum of the matrix's columns whose bits it has set.
static SUMS: LazyLock<Vec<[u64; WORDS]>> = LazyLock::new(|| {
    let shape = [64, WORDS, COLUMNS].map(|number| (number as u16).to_le_bytes());
    let mut stream = Shake256::default().chain(shape.as_flattened()).chain("Algorand").finalize_xof();
    let mut sums = vec![[0u64; WORDS]; INPUT_BYTES * 256];
    for (row, column) in (0..WORDS).flat_map(|row| (0..COLUMNS).map(move |column| (row, column))) {
        let mut entry = [0; 8];
        stream.read(&mut entry);
        for value in (0..256).filter(|value| value >> (column % 8) & 1 == 1) {
            let sum = &mut sums[column / 8 * 256 + value][row];
            *sum = sum.wrapping_add(u64::from_le_bytes(entry));
        }
    }
    sums
});

/// The hash of these parts, joined.
pub fn sumhash(parts: &[&[u8]]) -> Digest {
    let mut padded = parts.concat();
    let bits = 8 * padded.len() as u128;
    padded.push(1);
    padded.resize((padded.len() + 16).next_multiple_of(BLOCK_BYTES) - 16, 0);
    padded.extend(bits.to_le_bytes());
    padded.chunks(BLOCK_BYTES).fold(Digest::ZERO, compress)
}

fn compress(state: Digest, block: &[u8]) -> Digest {
    let mut words = [0u64; WORDS];
    for (sums, byte) in SUMS.chunks(256).zip(state.iter().chain(block)) {
        for (word, sum) in words.iter_mut().zip(sums[usize::from(*byte)]) {
            *word = word.wrapping_add(sum);
        }
    }
    Digest::from_slice(words.map(u64::to_le_bytes).as_flattened())
}
