//! What never changes after a bridge is deployed.

use alloy::{
    primitives::{Address, B256},
    sol_types::SolCall,
};
use anyhow::{Result, anyhow, ensure};

use crate::{
    chain::{
        View,
        abi::{Bridge, Verifier},
    },
    game::Terms,
    net::RpcError,
};

const PUSH4: u8 = 0x63;

#[derive(Clone, Copy)]
pub struct Fixed {
    pub terms: Terms,
    pub first_period: u64,
    pub verifier: Address,
    pub genesis_validators_root: B256,
    pub has_alarm: bool,
}

impl Fixed {
    pub async fn read(view: &View, address: Address) -> Result<Self> {
        let (code, endpoint) = (view.code(address).await?, &view.endpoint);
        ensure!(!code.is_empty(), "{endpoint} has no contract at {address}; check the bridge file and --rpc");
        // The code says so for certain, where a failed call might be the node's doing.
        let dispatch = [&[PUSH4][..], &Bridge::raiseAlarmCall::SELECTOR].concat();
        let has_alarm = code.windows(dispatch.len()).any(|bytes| bytes == dispatch);

        let read = async {
            let terms: Terms = view.call(address, Bridge::termsCall {}).await?.into();
            let first_period = view.call(address, Bridge::treeCall {}).await?.firstPeriod;
            ensure!(
                (1..=8).contains(&terms.levels)
                    && terms.slot_clock.seconds_per_slot > 0
                    && first_period < 1 << 40
            );
            let verifier = view.call(address, Bridge::verifierCall {}).await?;
            let genesis_validators_root =
                view.call(verifier, Verifier::GENESIS_VALIDATORS_ROOTCall {}).await?;
            Ok(Self { terms, first_period, verifier, genesis_validators_root, has_alarm })
        };
        read.await.map_err(|error| match error.downcast_ref() {
            None | Some(RpcError::Reverted(_)) => {
                anyhow!(
                    "the contract at {address} on {endpoint} is not a popos bridge; check the bridge file"
                )
            }
            Some(_) => error,
        })
    }
}
