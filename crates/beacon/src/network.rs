//! Source chains: the built-in ones, and any other from its `config.yaml`.

use alloy_primitives::{B256, FixedBytes, b256};
use anyhow::{Context, Result, bail, ensure};
use popos_core::{
    input::{self, lenient},
    show::quote,
    source::SlotClock,
};
use serde::{Deserialize, Serialize};

use crate::{Fork, ForkName, ForkTable};

/// The slots in an epoch of Gnosis. The epoch of every network that popos accepts is a multiple of this.
pub const SHORTEST_EPOCH: u64 = 16;
const GNOSIS_CHAIN_ID: u64 = 100;
/// The epoch of a fork that is not scheduled.
const FAR_FUTURE: u64 = u64::MAX;

/// What the Beacon API's genesis route tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Genesis {
    #[serde(with = "lenient::number")]
    pub genesis_time: u64,
    #[serde(with = "lenient::hex")]
    pub genesis_validators_root: B256,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Network {
    /// Known for a built-in network. Any other takes it from its source.
    pub genesis: Option<Genesis>,
    /// Of the execution chain.
    pub chain_id: Option<u64>,
    pub seconds_per_slot: u64,
    pub slots_per_epoch: u64,
    /// Each scheduled fork from Altair on, with its epoch and version.
    pub schedule: Vec<(ForkName, u64, FixedBytes<4>)>,
}

impl Network {
    /// A network with this timing, of which nothing else is known yet.
    #[doc(hidden)]
    pub fn blank(seconds_per_slot: u64, slots_per_epoch: u64) -> Self {
        Self { genesis: None, chain_id: None, seconds_per_slot, slots_per_epoch, schedule: Vec::new() }
    }

    /// `mainnet`, `sepolia`, `hoodi` or `gnosis`, with the forks that have taken place. A bridge cannot take a fork back,
    /// and one that is only scheduled may be withdrawn.
    pub fn built_in(name: &str) -> Option<Self> {
        let (chain_id, genesis_time, genesis_validators_root, epochs, altair, step): (
            _,
            _,
            _,
            &[u64],
            u32,
            u32,
        ) = match name.trim().to_lowercase().as_str() {
            "mainnet" => (
                1,
                1_606_824_023,
                b256!("4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95"),
                &[74_240, 144_896, 194_048, 269_568, 364_032, 411_392],
                0x0100_0000,
                0x0100_0000,
            ),
            "sepolia" => (
                11_155_111,
                1_655_733_600,
                b256!("d8ea171f3c94aea21ebc42a1ed61052acf3f9209c00e4efbaaddac09ed9b8078"),
                &[50, 100, 56_832, 132_608, 222_464, 272_640, 353_024],
                0x9000_0070,
                1,
            ),
            "hoodi" => (
                560_048,
                1_742_213_400,
                b256!("212f13fc4df078b6cb7db228f1c8307566dcecf900867401a92023d7ba99cb5f"),
                &[0, 0, 0, 0, 2048, 50_688],
                0x2000_0910,
                0x1000_0000,
            ),
            "gnosis" => (
                GNOSIS_CHAIN_ID,
                1_638_993_340,
                b256!("f5dcb5564e829aab27264b9becd5dfaa017085611224cb3036f573368dbb9d47"),
                &[512, 385_536, 648_704, 889_856, 1_337_856, 1_714_688],
                0x0100_0064,
                0x0100_0000,
            ),
            _ => return None,
        };
        let (seconds_per_slot, slots_per_epoch) =
            if chain_id == GNOSIS_CHAIN_ID { (5, SHORTEST_EPOCH) } else { (12, 32) };
        let schedule = ForkName::ALL.iter().zip(epochs).zip(0..);
        Some(Self {
            genesis: Some(Genesis { genesis_time, genesis_validators_root }),
            chain_id: Some(chain_id),
            seconds_per_slot,
            slots_per_epoch,
            schedule: schedule
                .map(|((&name, &epoch), i)| (name, epoch, (altair + i * step).into()))
                .collect(),
        })
    }

    /// Reads a network's standard `config.yaml`, or a node's reply to `/eth/v1/config/spec`.
    pub fn from_config(yaml: &str) -> Result<Self> {
        let values = super::config::read(yaml)?;
        let number =
            |key: &str| values.get(key).map(|value| input::number::<u64>(value).context(key.to_owned()));

        let preset = values.get("PRESET_BASE").map(|preset| preset.trim().to_lowercase());
        let slots_per_epoch = match preset.as_deref().unwrap_or("mainnet") {
            "mainnet" => 32,
            "gnosis" => SHORTEST_EPOCH,
            other => bail!(
                "PRESET_BASE is `{}`, but popos needs the 512 keys and 8,192-slot periods of mainnet or gnosis",
                quote(other)
            ),
        };
        let millis = match (number("SLOT_DURATION_MS"), number("SECONDS_PER_SLOT")) {
            (Some(millis), _) => millis?,
            (None, Some(seconds)) => seconds?.saturating_mul(1000),
            (None, None) => bail!("it has neither SECONDS_PER_SLOT nor SLOT_DURATION_MS"),
        };
        ensure!(millis % 1000 == 0 && (1000..=3_600_000).contains(&millis), "a slot must last whole seconds");

        let mut schedule = Vec::new();
        for name in values.keys().filter_map(|key| key.strip_suffix("_FORK_EPOCH")) {
            let epoch = number(&format!("{name}_FORK_EPOCH")).unwrap_or(Ok(FAR_FUTURE))?;
            if epoch == FAR_FUTURE {
                continue;
            }
            let name_shown = quote(name);
            let fork = ForkName::parse(name).with_context(|| {
                format!("it schedules the fork {name_shown}, which this release does not know; upgrade popos")
            })?;
            ensure!(epoch < 1 << 40, "{name_shown}_FORK_EPOCH is out of range");
            let key = format!("{name}_FORK_VERSION");
            let version = values.get(&key).with_context(|| format!("{key} is missing"))?;
            schedule.push((fork, epoch, input::array(version).context(key)?.into()));
        }
        schedule.sort();
        ensure!(!schedule.is_empty(), "it does not schedule Altair, which brought sync committees");
        if let Some((skipped, _)) =
            ForkName::ALL.iter().zip(&schedule).find(|(name, entry)| **name != entry.0)
        {
            bail!("it schedules later forks but not {skipped:?}");
        }
        ensure!(schedule.is_sorted_by_key(|entry| entry.1), "its fork epochs are out of order");

        let chain_id = number("DEPOSIT_CHAIN_ID").transpose()?;
        Ok(Self { genesis: None, chain_id, seconds_per_slot: millis / 1000, slots_per_epoch, schedule })
    }

    /// Of forks that share an epoch, only the last has any slots.
    pub fn fork_table(&self, genesis: &Genesis) -> ForkTable {
        let entry =
            |&(name, epoch, version): &(ForkName, u64, _)| name.entry(epoch * self.slots_per_epoch, version);
        let forks: Vec<Fork> =
            self.schedule.chunk_by(|a, b| a.1 == b.1).filter_map(<[_]>::last).map(entry).collect();
        ForkTable { genesis_validators_root: genesis.genesis_validators_root, forks }
    }

    pub fn slot_clock(&self, genesis: &Genesis) -> SlotClock {
        SlotClock { genesis_time: genesis.genesis_time, seconds_per_slot: self.seconds_per_slot }
    }
}
