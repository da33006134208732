//! The coin that a destination chain pays in.
//!
//! A process serves one destination, so its coin is chosen once, and every amount is then shown in it.

use std::sync::{Mutex, OnceLock, PoisonError};

use alloy_chains::NamedChain;
use alloy_primitives::{U256, utils::format_ether};
use anyhow::{Result, bail};

static DESTINATION: OnceLock<Coin> = OnceLock::new();
/// The coins that settings have named. They are parsed before the destination is known.
static NAMED: Mutex<Vec<Coin>> = Mutex::new(Vec::new());

/// The chains whose coin `alloy-chains` does not give: local ones, Hoodi, Gnosis and Avalanche.
const OTHERS: [(u64, &str); 7] = [
    (1337, "ETH"),
    (31337, "ETH"),
    (560_048, "ETH"),
    (100, "xDAI"),
    (10_200, "xDAI"),
    (43_113, "AVAX"),
    (43_114, "AVAX"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coin(&'static str);

impl Coin {
    pub const ETHER: Self = Self("ETH");
    /// For a chain that this release does not know.
    const UNKNOWN: Self = Self("coins");

    pub fn of(chain_id: u64) -> Self {
        let other = OTHERS.iter().find(|(id, _)| *id == chain_id).map(|(_, symbol)| *symbol);
        other
            .or_else(|| NamedChain::try_from(chain_id).ok()?.native_currency_symbol())
            .map_or(Self::UNKNOWN, Self)
    }

    /// The destination's coin. It is ether until [`Self::set_destination`] has been called.
    pub fn destination() -> Self {
        DESTINATION.get().copied().unwrap_or(Self::ETHER)
    }

    /// Fails if a setting has named the coin of another chain, which could be worth far less.
    pub fn set_destination(chain_id: u64) -> Result<()> {
        let coin = *DESTINATION.get_or_init(|| Self::of(chain_id));
        match NAMED.lock().unwrap_or_else(PoisonError::into_inner).iter().find(|named| **named != coin) {
            Some(other) => {
                bail!("an amount is given in {}, and chain {chain_id} pays in {}", other.0, coin.0)
            }
            None => Ok(()),
        }
    }

    /// Whether this unit of an amount means one whole coin. `eth` does on every chain.
    pub(crate) fn take_unit(unit: &str) -> bool {
        if ["eth", "ether", "coin", "coins"].contains(&unit) {
            return true;
        }
        let mut symbols =
            NamedChain::iter().filter_map(NamedChain::native_currency_symbol).chain(OTHERS.map(|it| it.1));
        let named = symbols.find(|symbol| symbol.eq_ignore_ascii_case(unit)).map(Self);
        NAMED.lock().unwrap_or_else(PoisonError::into_inner).extend(named);
        named.is_some()
    }

    pub fn symbol(self) -> &'static str {
        self.0
    }

    /// An amount of wei, such as `0.05 ETH`.
    pub fn show(self, wei: impl TryInto<U256>) -> String {
        let coins = format_ether(wei.try_into().unwrap_or(U256::MAX));
        format!("{} {}", coins.trim_end_matches('0').trim_end_matches('.'), self.0)
    }
}
