//! Splits and hashes untrusted SSZ by its type. Recursion follows the type, never the input.

use alloy_primitives::B256;
use anyhow::{Context, Result, bail, ensure};
use tree_hash::{merkle_root, mix_in_length};

use super::schema::{Fields, Limit, Type};
use crate::merkle::{FullTree, chunk, parent};

const CHUNK: usize = 32;
pub const OFFSET: usize = 4;

/// Bytes that should be of a type.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub of: Type,
    pub bytes: &'a [u8],
}

impl<'a> Value<'a> {
    /// The specification's `hash_tree_root`.
    pub fn root(self) -> Result<B256> {
        let Self { of, bytes } = self;
        ensure!(of.fixed_length().is_none_or(|length| length == bytes.len()), "a field has the wrong length");
        Ok(match of {
            Type::Bool | Type::U64 | Type::U256 | Type::Bytes(_) => merkle_root(bytes, 0),
            Type::ByteList(max) => {
                ensure!(bytes.len() <= max, "a field has more than {max} bytes");
                list_root(bytes, bytes.len(), Limit::Max(max), CHUNK)
            }
            Type::BitList(limit) => {
                let (bits, length) = without_end_mark(bytes)?;
                check_count(length, limit)?;
                list_root(&bits, length, limit, 8 * CHUNK)
            }
            Type::List(Type::U64, limit) => list_root(bytes, self.parts()?.len(), limit, CHUNK / 8),
            Type::List(_, limit) => {
                let roots = self.part_roots()?;
                list_root(&roots.concat(), roots.len(), limit, 1)
            }
            Type::Vector(..) | Type::Container(_) => merkle_root(&self.part_roots()?.concat(), 0),
            Type::ProgressiveContainer(fields) => {
                parent(&progressive_root(&self.part_roots()?.concat(), 1), &active_fields(fields))
            }
        })
    }

    pub fn field(self, name: &str) -> Result<Self> {
        self.parts()?.get(self.place_of(name)?).copied().context("a field is missing")
    }

    /// The Merkle branch from a field to this container's root.
    pub fn branch(self, name: &str) -> Result<Vec<B256>> {
        let (roots, mut place) = (self.part_roots()?, self.place_of(name)?);
        let Type::ProgressiveContainer(fields) = self.of else {
            return Ok(FullTree::new(roots).multiproof([place]));
        };
        let (mut rest, mut width, mut from_root) = (&roots[..], 1, vec![active_fields(fields)]);
        loop {
            let mut leaves = rest.split_off(..width.min(rest.len())).unwrap_or_default().to_vec();
            leaves.resize(width, B256::ZERO);
            let subtree = FullTree::new(leaves);
            if place < width {
                from_root.push(progressive_root(&rest.concat(), 4 * width));
                return Ok(subtree
                    .multiproof([place])
                    .into_iter()
                    .chain(from_root.into_iter().rev())
                    .collect());
            }
            from_root.push(subtree.root());
            (place, width) = (place - width, 4 * width);
        }
    }

    fn place_of(self, name: &str) -> Result<usize> {
        let (Type::Container(fields) | Type::ProgressiveContainer(fields)) = self.of else {
            bail!("only a container has fields");
        };
        fields.iter().position(|field| field.0 == name).with_context(|| format!("there is no field {name}"))
    }

    fn part_roots(self) -> Result<Vec<B256>> {
        self.parts()?.into_iter().map(Self::root).collect()
    }

    /// A container's fields, or the items of a list or a vector.
    fn parts(self) -> Result<Vec<Self>> {
        match self.of {
            Type::Container(fields) | Type::ProgressiveContainer(fields) => {
                split(self.bytes, fields.iter().map(|field| field.1))
            }
            Type::Vector(item, count) => split(self.bytes, std::iter::repeat_n(*item, count)),
            Type::List(item, limit) => {
                let count = match item.fixed_length() {
                    Some(length) => self.bytes.len() / length,
                    None => self.bytes.first_chunk().map_or(0, |first| offset(*first) / OFFSET),
                };
                check_count(count, limit)?;
                split(self.bytes, std::iter::repeat_n(*item, count))
            }
            _ => Ok(Vec::new()),
        }
    }
}

/// Parts of a fixed length come first, with an offset in the place of each other one. No byte may be left over.
fn split(bytes: &[u8], types: impl Iterator<Item = Type>) -> Result<Vec<Value<'_>>> {
    let (mut rest, mut parts, mut starts) = (bytes, Vec::new(), Vec::new());
    for of in types {
        let head = rest.split_off(..of.fixed_length().unwrap_or(OFFSET)).context("its SSZ is truncated")?;
        if of.fixed_length().is_none() {
            starts.push((parts.len(), offset(head.try_into()?)));
        }
        parts.push(Value { of, bytes: head });
    }
    let mut end = bytes.len();
    for (place, start) in starts.into_iter().rev() {
        parts[place].bytes = bytes.get(start..end).context("its SSZ has a wrong offset, or is truncated")?;
        end = start;
    }
    ensure!(end == bytes.len() - rest.len(), "its SSZ has a wrong offset, or bytes left over");
    Ok(parts)
}

fn offset(bytes: [u8; OFFSET]) -> usize {
    u32::from_le_bytes(bytes) as usize
}

pub fn check_count(count: usize, limit: Limit) -> Result<()> {
    ensure!(count <= limit.max_items(), "a list has more than {} items", limit.max_items());
    Ok(())
}

/// A bit list's bits and their number. Its encoding ends with one more bit, which is set.
fn without_end_mark(bytes: &[u8]) -> Result<(Vec<u8>, usize)> {
    let (last, whole) = bytes.split_last().context("a bit list is empty")?;
    let mark = last.checked_ilog2().context("a bit list has no end mark")?;
    let partial = (mark > 0).then_some(last ^ (1 << mark));
    Ok(([whole, partial.as_slice()].concat(), 8 * whole.len() + mark as usize))
}

fn list_root(chunks: &[u8], length: usize, limit: Limit, items_per_chunk: usize) -> B256 {
    let root = match limit {
        Limit::Max(max) => merkle_root(chunks, max.div_ceil(items_per_chunk)),
        Limit::Progressive => progressive_root(chunks, 1),
    };
    mix_in_length(&root, length)
}

/// A tree of `width` chunks on the left, and on the right the rest, in trees that are each four times as wide.
fn progressive_root(chunks: &[u8], width: usize) -> B256 {
    if chunks.is_empty() {
        return B256::ZERO;
    }
    let (first, rest) = chunks.split_at(chunks.len().min(width * CHUNK));
    parent(&merkle_root(first, width), &progressive_root(rest, 4 * width))
}

fn active_fields(fields: Fields) -> B256 {
    chunk(&((1_u64 << fields.len()) - 1).to_le_bytes())
}
