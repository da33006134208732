//! The rules that a block ran under.

use alloy::{consensus::Header, eips::eip7840::BlobParams};
use popos_beacon::{ForkName, Genesis, Network};
use revm::primitives::hardfork::SpecId;

use super::error::{Error, Result};

/// By chain id, when the two changes of blob parameters that followed Osaka began.
const BLOB_FORKS: [(u64, [u64; 2]); 3] = [
    (1, [1_765_290_071, 1_767_747_671]),
    (11_155_111, [1_761_017_184, 1_761_607_008]),
    (560_048, [1_762_365_720, 1_762_955_544]),
];

const GNOSIS: u64 = 100;
/// What decides the price of blobs on Gnosis, from Cancun to Osaka.
const GNOSIS_BLOBS: BlobParams =
    BlobParams { update_fraction: 1_112_826, min_blob_fee: 1_000_000_000, ..BlobParams::cancun() };

/// What headers do not tell. It comes from the network's configuration, never from the upstream.
#[derive(Clone, Copy, Debug)]
pub struct Chain {
    pub id: u64,
    /// The Unix time of Fulu's first slot, or `u64::MAX` if there is none. Osaka added no header field.
    pub osaka_time: u64,
}

impl Chain {
    /// `None` if the network's configuration has no `DEPOSIT_CHAIN_ID`.
    pub fn of(network: &Network, genesis: &Genesis) -> Option<Self> {
        let fulu = network.schedule.iter().find(|(name, ..)| *name == ForkName::Fulu);
        let slot = fulu.map_or(u64::MAX, |(_, epoch, _)| epoch.saturating_mul(network.slots_per_epoch));
        Some(Self { id: network.chain_id?, osaka_time: network.slot_clock(genesis).time_of(slot) })
    }

    /// Every other fork since the Merge shows in the fields of the header.
    pub(super) fn spec(&self, header: &Header) -> Result<SpecId> {
        if !header.difficulty.is_zero() {
            return Err(Error::Unverified("calls cannot run on blocks before the Merge".into()));
        }
        Ok(match header {
            Header { block_access_list_hash: Some(_), .. } => SpecId::AMSTERDAM,
            Header { requests_hash: Some(_), .. } if header.timestamp >= self.osaka_time => SpecId::OSAKA,
            Header { requests_hash: Some(_), .. } => SpecId::PRAGUE,
            Header { excess_blob_gas: Some(_), .. } => SpecId::CANCUN,
            Header { withdrawals_root: Some(_), .. } => SpecId::SHANGHAI,
            _ => SpecId::MERGE,
        })
    }

    /// `None` before blobs, and where the price depends on a blob schedule that is not known.
    pub(super) fn blob_gas_price(&self, header: &Header) -> Option<u128> {
        let excess = header.excess_blob_gas?;
        let params = match self.spec(header).ok()? {
            SpecId::CANCUN | SpecId::PRAGUE | SpecId::OSAKA if self.id == GNOSIS => GNOSIS_BLOBS,
            _ if self.id == GNOSIS => return None,
            // Without excess, every schedule gives the least price.
            _ if excess == 0 => BlobParams::osaka(),
            _ => self.blob_schedule(header)?,
        };
        Some(params.calc_blob_fee(excess))
    }

    /// The share of its room for blobs that a block used, and the next block's blob price. `None` before blobs, and
    /// where either depends on a blob schedule that is not known.
    pub(super) fn blob_demand(&self, header: &Header) -> Option<(f64, u128)> {
        let used = header.blob_gas_used?;
        if (used, header.excess_blob_gas?) == (0, 0) {
            return Some((0.0, self.blob_gas_price(header)?));
        }
        let params = self.blob_schedule(header)?;
        Some((used as f64 / params.max_blob_gas_per_block() as f64, header.next_block_blob_fee(params)?))
    }

    fn blob_schedule(&self, header: &Header) -> Option<BlobParams> {
        Some(match self.spec(header).ok()? {
            _ if self.id == GNOSIS => return None,
            SpecId::CANCUN => BlobParams::cancun(),
            SpecId::PRAGUE => BlobParams::prague(),
            _ => match BLOB_FORKS.iter().find(|(id, _)| *id == self.id)?.1 {
                [_, second] if header.timestamp >= second => BlobParams::bpo2(),
                [first, _] if header.timestamp >= first => BlobParams::bpo1(),
                _ => BlobParams::osaka(),
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::{B256, U256};

    use super::*;

    #[test]
    fn osaka_begins_with_fulu() {
        for (name, id, time) in [("mainnet", 1, 1_764_798_551), ("sepolia", 11_155_111, 1_760_427_360)] {
            let network = Network::built_in(name).unwrap();
            let chain = Chain::of(&network, &network.genesis.unwrap()).unwrap();
            assert_eq!((chain.id, chain.osaka_time), (id, time));
        }
    }

    #[test]
    fn the_rules_follow_the_header_from_the_merge_on() {
        let chain = Chain { id: 1, osaka_time: 0 };
        let osaka = Header { requests_hash: Some(B256::ZERO), ..Header::default() };
        assert_eq!(chain.spec(&osaka).unwrap(), SpecId::OSAKA);
        let amsterdam = Header { block_access_list_hash: Some(B256::ZERO), ..osaka };
        assert_eq!(chain.spec(&amsterdam).unwrap(), SpecId::AMSTERDAM);
        assert!(chain.spec(&Header { difficulty: U256::ONE, ..Header::default() }).is_err());
    }

    #[test]
    fn the_blob_price_follows_the_schedule_and_is_never_guessed() {
        let mainnet = Chain { id: 1, osaka_time: 1_764_798_551 };
        let at = |timestamp| Header {
            timestamp,
            excess_blob_gas: Some(50_000_000),
            requests_hash: Some(B256::ZERO),
            ..Header::default()
        };
        // e^(excess / fraction), for the fractions 5,007,716, 8,346,193 and 11,684,671.
        for (time, price) in [(1_765_290_070, 21_689), (1_765_290_071, 399), (1_767_747_671, 72)] {
            assert_eq!(mainnet.blob_gas_price(&at(time)), Some(price));
            assert_eq!(Chain { id: 7, ..mainnet }.blob_gas_price(&at(time)), None);
        }
    }

    #[test]
    fn blob_demand_needs_a_schedule_unless_there_are_no_blobs() {
        let (mainnet, other) = (Chain { id: 1, osaka_time: 0 }, Chain { id: 7, osaka_time: 0 });
        let with = |blobs: u64, excess| Header {
            timestamp: 1_767_747_671,
            blob_gas_used: Some(blobs << 17),
            excess_blob_gas: Some(excess),
            base_fee_per_gas: Some(1),
            requests_hash: Some(B256::ZERO),
            ..Header::default()
        };
        // Room for 21 blobs and a target of 14, so the excess grows by 7 blobs: e^(50,917,504 / 11,684,671).
        assert_eq!(mainnet.blob_demand(&with(21, 50_000_000)), Some((1.0, 78)));
        assert_eq!(other.blob_demand(&with(1, 0)), None);
        assert_eq!(other.blob_demand(&with(0, 0)), Some((0.0, 1)));
    }

    #[test]
    fn gnosis_has_its_own_osaka_and_blob_price() {
        let network = Network::built_in("gnosis").unwrap();
        let gnosis = Chain::of(&network, &network.genesis.unwrap()).unwrap();
        // 14 April 2026, at 12:06:20 UTC.
        assert_eq!((gnosis.id, gnosis.osaka_time), (100, 1_776_168_380));
        for (excess, price) in [(0, 1_000_000_000), (1_112_826, 2_718_281_828)] {
            assert_eq!(
                gnosis.blob_gas_price(&Header { excess_blob_gas: Some(excess), ..Header::default() }),
                Some(price)
            );
        }
    }
}
