//! What never changes after a bridge is deployed.

use alloy::primitives::{Address, B256};
use popos_core::{game::Terms, units::Period};

use crate::{
    destination::{
        ReadError, VerifierBinding, View,
        abi::{self, Bridge},
        error::Result,
    },
    net::RpcError,
};

#[derive(Clone, Copy)]
pub struct Fixed {
    pub terms: Terms,
    pub first_period: Period,
    pub verifier: Address,
    /// The network whose evidence the verifier takes.
    pub network: B256,
    pub has_alarm: bool,
}

impl Fixed {
    pub async fn read(view: &View, address: Address, binding: &dyn VerifierBinding) -> Result<Self> {
        let (code, endpoint) = (view.code(address).await?, &view.endpoint);
        if code.is_empty() {
            return Err(ReadError::Unusable(format!(
                "{endpoint} has no contract at {address}; check the bridge file and --rpc"
            )));
        }
        let has_alarm = abi::has_function::<Bridge::raiseAlarmCall>(&code);

        match Self::read_bridge(view, address, binding, has_alarm).await {
            Ok(fixed) if fixed.is_possible() => Ok(fixed),
            Ok(_) | Err(ReadError::Unusable(_) | ReadError::Rpc(RpcError::Reverted(_))) => {
                Err(ReadError::Unusable(format!(
                    "the contract at {address} on {endpoint} is not a popos bridge; check the bridge file"
                )))
            }
            Err(error) => Err(error),
        }
    }

    async fn read_bridge(
        view: &View,
        address: Address,
        binding: &dyn VerifierBinding,
        has_alarm: bool,
    ) -> Result<Self> {
        let terms = abi::terms(&view.call(address, Bridge::termsCall {}).await?, binding.limits());
        let first_period = Period(view.call(address, Bridge::treeCall {}).await?.firstPeriod);
        let verifier = view.call(address, Bridge::verifierCall {}).await?;
        let network = view.query(verifier, binding.network_query()).await?;
        let network = network.first_chunk().map(B256::from).unwrap_or_default();
        Ok(Self { terms, first_period, verifier, network, has_alarm })
    }

    /// Whether a bridge's constructor could have let these values pass.
    fn is_possible(&self) -> bool {
        (1..=8).contains(&self.terms.levels)
            && self.terms.slot_clock.seconds_per_slot > 0
            && self.first_period < Period(1 << 40)
    }
}
