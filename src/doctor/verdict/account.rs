//! Findings on the key and its balance.

use alloy::primitives::U256;
use popos_beacon::LIMITS;
use popos_core::{
    game::{Snapshot, costs},
    show::show_amount,
};

use crate::doctor::{Settings, probe::destination::Facts, report::Finding};

pub fn judge(lead: Option<&Facts>, settings: &Settings) -> Vec<Finding> {
    match &settings.account {
        None => vec![Finding::skipped(
            "key",
            "none is given; every bot but a --watch-only challenger needs --keystore, --signer or POPOS_PRIVATE_KEY",
        )],
        Some(Err(error)) => {
            vec![Finding::missing(
                "key",
                error,
                "check --keystore and --password-file, --signer, or POPOS_PRIVATE_KEY",
            )]
        }
        Some(Ok(_)) => vec![Finding::ok("key", "it signs"), balance(lead, settings)],
    }
}

/// The doctor is not told which bot the key is for, so only too little for either is a lack.
fn balance(lead: Option<&Facts>, settings: &Settings) -> Finding {
    let funds = lead
        .and_then(|lead| lead.methods.as_ref())
        .and_then(|methods| Some((methods.state.clone().ok()?, methods.gas_price.clone().ok()?)));
    let Some((held, gas_price)) = funds else {
        return Finding::skipped("balance", "no endpoint tells the balance and the price of gas");
    };
    let holds = format!("it holds {}", show_amount(held));
    let shortfall = |need: U256| show_amount(need.saturating_sub(held));

    let Some(bridge) = lead.and_then(Facts::snapshot) else {
        let need = costs::gas_money(LIMITS.worst_defence_gas, gas_price);
        let detail =
            format!("{holds}; either bot needs {} for gas, and a bridge's stakes on top", show_amount(need));
        if held < need {
            return Finding::missing("balance", detail, format!("send it more than {}", shortfall(need)));
        }
        return Finding::ok("balance", detail);
    };
    let margin = settings.margin.unwrap_or(bridge.terms.window / 4);
    let (relayer, challenger) =
        (relayer_need(bridge, gas_price), costs::challenger_need(bridge, margin, gas_price));
    let detail = format!(
        "{holds}; a relayer needs {}, and a challenger {}",
        show_amount(relayer),
        show_amount(challenger)
    );
    let for_relayer = format!("{} to run a relayer", shortfall(relayer));
    let for_challenger = format!("{} to run a challenger", shortfall(challenger));
    match (held >= relayer, held >= challenger) {
        (true, true) => Finding::ok("balance", detail),
        (true, false) => Finding::warning("balance", detail, format!("send it {for_challenger}")),
        (false, true) => Finding::warning("balance", detail, format!("send it {for_relayer}")),
        (false, false) => {
            Finding::missing("balance", detail, format!("send it {for_relayer}, or {for_challenger}"))
        }
    }
}

/// Collateral that is staked already, or that the bridge owes, serves for the next claim.
fn relayer_need(bridge: &Snapshot, gas_price: u128) -> U256 {
    let is_staked = bridge.pending().any(|claim| claim.claimant == bridge.me);
    let collateral = U256::from(if is_staked { 0 } else { bridge.terms.collateral });
    collateral.saturating_sub(bridge.credit) + costs::reserve(&bridge.terms, gas_price)
}
