//! A stand-in for a beacon state or block body: real hashes above the few fields that matter, noise elsewhere.

use alloy::primitives::B256;
use popos_beacon::merkle::{chunk, depth, parent};

pub struct SparseTree {
    pub noise: B256,
    /// Each with its generalized index.
    pub fields: Vec<(u32, B256)>,
}

impl SparseTree {
    pub fn root(&self) -> B256 {
        self.node(1)
    }

    pub fn branch(&self, index: u32) -> Vec<B256> {
        (0..depth(index)).map(|level| self.node((index >> level) ^ 1)).collect()
    }

    fn node(&self, index: u32) -> B256 {
        let is_below =
            |field: u32| depth(field).checked_sub(depth(index)).is_some_and(|up| field >> up == index);
        match self.fields.iter().find(|(field, _)| is_below(*field)) {
            Some(&(field, value)) if field == index => value,
            Some(_) => parent(&self.node(2 * index), &self.node(2 * index + 1)),
            None => parent(&self.noise, &chunk(&index.to_le_bytes())),
        }
    }
}
