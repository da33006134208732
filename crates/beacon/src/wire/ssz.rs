//! SSZ replies. The containers differ by fork only in their headers and in the lengths of their branches,
//! so one description, with those filled in at run time, serves them all.

use alloy_primitives::B256;
use anyhow::{Context, Result, ensure};
use ssz::{Decode, Encode, SszDecoderBuilder, SszEncoder};

use super::MAX_UPDATES;
use crate::{
    BeaconHeader, Bootstrap, COMMITTEE_SIZE, Committee, Fork, ForkName, LightHeader, PayloadHeader,
    SyncAggregate, Update, merkle::depth,
};

const UNKNOWN_LAYOUT: &str = "it is neither JSON nor SSZ in the layout of any fork, so it may be truncated";
const COMMITTEE_BYTES: usize = 48 * (COMMITTEE_SIZE + 1);
const PAYLOAD_BRANCH_BYTES: usize = 4 * 32;
/// A payload header's fields before the offset of its extra data, that one, those after it, and Deneb's two.
const PAYLOAD_FIELDS: [Size; 4] = [Some(436), None, Some(128), Some(16)];

/// A field's length in bytes, if it is fixed.
type Size = Option<usize>;

pub fn bootstrap(bytes: &[u8]) -> Result<Bootstrap> {
    ForkName::ALL.iter().find_map(|&fork| Layout(fork).read_bootstrap(bytes)).context(UNKNOWN_LAYOUT)
}

/// A bare update, or the API's stream of them: each has an 8-byte length and a 4-byte fork digest before it.
pub fn updates(mut bytes: &[u8]) -> Result<Vec<Update>> {
    if let Some(update) = update(bytes) {
        return Ok(vec![update]);
    }
    let mut updates = Vec::new();
    while !bytes.is_empty() {
        ensure!(updates.len() < MAX_UPDATES, "it holds more than {MAX_UPDATES} updates");
        let frame = bytes.split_first_chunk().and_then(|(length, rest)| {
            let (frame, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
            Some((update(frame.get(4..)?)?, rest))
        });
        let (update, rest) = frame.context(UNKNOWN_LAYOUT)?;
        updates.push(update);
        bytes = rest;
    }
    Ok(updates)
}

fn update(bytes: &[u8]) -> Option<Update> {
    let read =
        |&fork| Layout(fork).read_update(bytes, true).or_else(|| Layout(fork).read_update(bytes, false));
    ForkName::ALL.iter().find_map(read)
}

/// One fork's containers. Writing expects values whose headers and branches already have its shape.
#[derive(Clone, Copy)]
pub struct Layout(pub ForkName);

impl Layout {
    pub fn write_bootstrap(self, bootstrap: &Bootstrap) -> Vec<u8> {
        let fields = [
            self.write_header(&bootstrap.header),
            write_committee(&bootstrap.current_sync_committee),
            bootstrap.current_sync_committee_branch.as_ssz_bytes(),
        ];
        join(&self.bootstrap_sizes(), &fields)
    }

    pub fn write_update(self, update: &Update) -> Vec<u8> {
        let fields = [
            self.write_header(&update.attested_header),
            update.next_sync_committee.as_ref().map(write_committee).unwrap_or_default(),
            update.next_sync_committee_branch.as_ssz_bytes(),
            self.write_header(&update.finalized_header),
            update.finality_branch.as_ssz_bytes(),
            update.sync_aggregate.as_ssz_bytes(),
            update.signature_slot.as_ssz_bytes(),
        ];
        join(&self.update_sizes(update.next_sync_committee.is_some()), &fields)
    }

    fn read_bootstrap(self, bytes: &[u8]) -> Option<Bootstrap> {
        let [header, committee, branch] = split(bytes, self.bootstrap_sizes())?;
        Some(Bootstrap {
            header: self.read_header(header)?,
            current_sync_committee: read_committee(committee)?,
            current_sync_committee_branch: read(branch)?,
        })
    }

    fn read_update(self, bytes: &[u8], with_committee: bool) -> Option<Update> {
        let [attested, committee, committee_branch, finalized, finality_branch, aggregate, slot] =
            split(bytes, self.update_sizes(with_committee))?;
        Some(Update {
            attested_header: self.read_header(attested)?,
            next_sync_committee: read_committee(committee),
            next_sync_committee_branch: read(committee_branch)?,
            finalized_header: self.read_header(finalized)?,
            finality_branch: read(finality_branch)?,
            sync_aggregate: read(aggregate)?,
            signature_slot: read(slot)?,
        })
    }

    fn indices(self) -> Fork {
        self.0.entry(0, Default::default())
    }

    fn bootstrap_sizes(self) -> [Size; 3] {
        [self.header_size(), Some(COMMITTEE_BYTES), branch_size(self.indices().current_committee_index())]
    }

    /// A finality update is an update whose two committee fields take no room.
    fn update_sizes(self, with_committee: bool) -> [Size; 7] {
        let optional = |size: Size| if with_committee { size } else { Some(0) };
        [
            self.header_size(),
            optional(Some(COMMITTEE_BYTES)),
            optional(branch_size(self.indices().next_committee_index)),
            self.header_size(),
            branch_size(self.indices().finalized_root_index),
            Some(<SyncAggregate as Decode>::ssz_fixed_len()),
            Some(8),
        ]
    }

    fn header_size(self) -> Size {
        self.header_sizes().into_iter().sum()
    }

    /// The beacon header, the execution payload header or block hash, and its branch.
    fn header_sizes(self) -> [Size; 3] {
        let beacon = Some(<BeaconHeader as Decode>::ssz_fixed_len());
        match self.0 {
            ForkName::Altair | ForkName::Bellatrix => [beacon, Some(0), Some(0)],
            ForkName::Gloas => [beacon, Some(32), branch_size(self.indices().execution_hash_index)],
            _ => [beacon, None, Some(PAYLOAD_BRANCH_BYTES)],
        }
    }

    fn payload_sizes(self) -> [Size; 4] {
        let [before, extra_data, after, blobs] = PAYLOAD_FIELDS;
        [before, extra_data, after, if self.0 == ForkName::Capella { Some(0) } else { blobs }]
    }

    fn read_header(self, bytes: &[u8]) -> Option<LightHeader> {
        let [beacon, execution, branch] = split(bytes, self.header_sizes())?;
        let mut header =
            LightHeader { beacon: read(beacon)?, execution_branch: read(branch)?, ..Default::default() };
        if self.header_size().is_some() {
            header.execution_block_hash = read::<B256>(execution);
        } else {
            let payload = resize(execution, self.payload_sizes(), PAYLOAD_FIELDS)?;
            header.execution = Some(Box::new(read::<PayloadHeader>(&payload)?));
        }
        Some(header)
    }

    fn write_header(self, header: &LightHeader) -> Vec<u8> {
        let execution = match &header.execution {
            Some(payload) => resize(&payload.as_ssz_bytes(), PAYLOAD_FIELDS, self.payload_sizes()),
            None => header.execution_block_hash.map(|hash| hash.to_vec()),
        };
        let fields = [
            header.beacon.as_ssz_bytes(),
            execution.unwrap_or_default(),
            header.execution_branch.as_ssz_bytes(),
        ];
        join(&self.header_sizes(), &fields)
    }
}

fn branch_size(index: u32) -> Size {
    Some(32 * depth(index))
}

fn read<T: Decode>(bytes: &[u8]) -> Option<T> {
    T::from_ssz_bytes(bytes).ok()
}

fn read_committee(bytes: &[u8]) -> Option<Committee> {
    let (aggregate, keys) = bytes.as_chunks().0.split_last()?;
    Some(Committee { pubkeys: keys.iter().map(Into::into).collect(), aggregate_pubkey: aggregate.into() })
}

fn write_committee(committee: &Committee) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(COMMITTEE_BYTES);
    committee
        .pubkeys
        .iter()
        .chain([&committee.aggregate_pubkey])
        .for_each(|key| bytes.extend_from_slice(&key.0));
    bytes
}

/// Lays a container out again with other sizes, cutting fixed fields or filling them with zeros.
fn resize<const N: usize>(bytes: &[u8], from: [Size; N], to: [Size; N]) -> Option<Vec<u8>> {
    let mut fields = split(bytes, from)?.map(<[u8]>::to_vec);
    for (field, size) in fields.iter_mut().zip(to) {
        field.resize(size.unwrap_or(field.len()), 0);
    }
    Some(join(&to, &fields))
}

fn split<const N: usize>(bytes: &[u8], sizes: [Size; N]) -> Option<[&[u8]; N]> {
    let mut builder = SszDecoderBuilder::new(bytes);
    for size in sizes {
        builder
            .register_type_parameterized(size.is_some(), size.unwrap_or(ssz::BYTES_PER_LENGTH_OFFSET))
            .ok()?;
    }
    let mut decoder = builder.build().ok()?;
    sizes.iter().map(|_| decoder.decode_next_with(Ok).ok()).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn join(sizes: &[Size], fields: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let fixed = sizes.iter().map(|size| size.unwrap_or(ssz::BYTES_PER_LENGTH_OFFSET)).sum();
    let mut encoder = SszEncoder::container(&mut bytes, fixed);
    for (size, field) in sizes.iter().zip(fields) {
        encoder.append_parameterized(size.is_some(), |bytes| bytes.extend_from_slice(field));
    }
    encoder.finalize();
    bytes
}
