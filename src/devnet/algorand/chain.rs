//! A run of state proofs, as algod serves them.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use anyhow::{Context, Result};
use axum::{Json, Router, extract, http::StatusCode, routing::get};
use popos_algorand::{Certificate, ROUNDS_PER_PERIOD, served::Served};
use popos_core::{input::checkpoint::CheckpointId, units::Period};
use rayon::prelude::*;
use serde_json::json;

use super::Accounts;

const FIRST_PERIOD: u64 = 200_000;

pub struct AlgorandChain {
    /// By their last round.
    pub certificates: BTreeMap<u64, Certificate>,
}

impl AlgorandChain {
    /// The checkpoint's proof, and this many after it.
    pub fn new(seed: u64, periods: u64) -> Result<Self> {
        let accounts = |period: u64| Accounts::draw(seed << 32 ^ period);
        let certify = |period| {
            Ok((
                period * ROUNDS_PER_PERIOD,
                accounts(period).certify(accounts(period + 1).message(Period(period)))?,
            ))
        };
        Ok(Self {
            certificates: (FIRST_PERIOD..=FIRST_PERIOD + periods)
                .into_par_iter()
                .map(certify)
                .collect::<Result<_>>()?,
        })
    }

    pub fn checkpoint(&self) -> Result<CheckpointId> {
        let (round, first) = self.certificates.first_key_value().context("the chain is empty")?;
        Ok(CheckpointId { hash: first.message.digest(), round: Some(*round) })
    }

    pub fn record(&self, folder: &Path) -> Result<()> {
        for (round, Certificate { message, proof, .. }) in &self.certificates {
            std::fs::write(
                folder.join(format!("{round}.json")),
                serde_json::to_vec(&Served::new(message, proof))?,
            )?;
        }
        Ok(())
    }

    /// The routes of an algod that a prover uses. The latest round lies past the next proof's, which is not made yet.
    pub fn router(self) -> Router {
        let last_round =
            self.certificates.keys().last().copied().unwrap_or_default() + ROUNDS_PER_PERIOD + 10;
        let all = Arc::new(self.certificates);
        let by_round = async move |extract::Path(round): extract::Path<u64>| {
            let covering =
                round.checked_next_multiple_of(ROUNDS_PER_PERIOD).and_then(|round| all.get(&round));
            covering.map(|found| Json(Served::new(&found.message, &found.proof))).ok_or(StatusCode::NOT_FOUND)
        };
        Router::new()
            .route("/v2/status", get(Json(json!({"last-round": last_round}))))
            .route("/v2/stateproofs/{round}", get(by_round))
    }
}
