//! Which source chain a bridge is from.

use anyhow::{Result, bail, ensure};
use popos_cardano::MithrilBinding;
use popos_core::show::quote;
use popos_ethereum::EthereumVerifier;
use popos_runtime::destination::{BridgeFile, VerifierBinding};
use popos_sui::SuiBinding;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chain {
    /// Ethereum, or any network with its sync committees.
    Ethereum,
    Sui,
    Cardano,
}

impl Chain {
    pub fn of(file: &BridgeFile) -> Result<Self> {
        Ok(match file.source.as_deref() {
            None => Self::Ethereum,
            Some(popos_sui::NETWORK) => Self::Sui,
            Some(popos_cardano::NETWORK) => Self::Cardano,
            Some(other) => bail!(
                "the bridge is from `{}`, which this release does not know; upgrade popos",
                quote(other)
            ),
        })
    }

    /// What a bridge file calls it. One for Ethereum names no source chain.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Ethereum => None,
            Self::Sui => Some(popos_sui::NETWORK),
            Self::Cardano => Some(popos_cardano::NETWORK),
        }
    }

    pub fn binding(self) -> &'static dyn VerifierBinding {
        match self {
            Self::Ethereum => &EthereumVerifier,
            Self::Sui => &SuiBinding,
            Self::Cardano => &MithrilBinding,
        }
    }

    /// Fails unless this is Ethereum. `what` is the thing that no other chain has.
    pub fn require_ethereum(self, what: &str) -> Result<()> {
        let name = self.name().unwrap_or_default();
        ensure!(
            self == Self::Ethereum,
            "{what} is only for a bridge from Ethereum, and this one is from {name}"
        );
        Ok(())
    }
}

/// The bindings of any bridge's verifier.
pub fn any_binding(file: &BridgeFile) -> Result<&'static dyn VerifierBinding> {
    Chain::of(file).map(Chain::binding)
}

/// Like [`any_binding`], for a command that only a bridge from Ethereum has.
pub fn ethereum_binding(file: &BridgeFile) -> Result<&'static dyn VerifierBinding> {
    Chain::of(file)?.require_ethereum("this command")?;
    Ok(Chain::Ethereum.binding())
}
