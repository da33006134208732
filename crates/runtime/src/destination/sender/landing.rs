//! Sending for a command: one transaction at a time, followed until the chain says what became of it.

use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256, U64, keccak256};
use anyhow::{Error, Result, anyhow, bail, ensure};
use tokio::time::sleep;
use tracing::info;

use super::{
    Landed, Sender, Tx,
    answer::Answer,
    error::SendError,
    flight::{Flight, Precedent, Progress},
    pricing::Pricing,
    steps::Step,
};
use crate::{
    destination::{AccountState, ReadError, View},
    progress,
};

/// How long a command waits for a transaction that an endpoint has taken.
const LANDING_TIMEOUT: Duration = Duration::from_secs(600);
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

impl Sender {
    /// Sends one transaction, behind any that the account has pending, and waits until it has succeeded. If an
    /// unfinished run has sent the same one, that is followed instead.
    pub async fn land(&mut self, tx: Tx) -> Result<Landed> {
        self.land_as(key_of(&tx), &tx, Precedent::Counts).await
    }

    /// Like [`Self::land`], for a transaction that the state at this block calls for.
    pub async fn land_after(&mut self, block: u64, tx: Tx) -> Result<Landed> {
        self.land_as(key_of(&tx), &tx, Precedent::CountsAfter(block)).await
    }

    /// Sets the next nonce aside under this name, and returns the address of the contract that it will create.
    pub async fn reserve(&mut self, name: &str) -> Result<Address> {
        let (key, me) = (keccak256(name), self.address());
        let view = self.view(0).await?;
        let free = self.free_nonce(&view, &view.account(me).await?).await?;
        let nonce = match self.steps.unfinished(key) {
            Some(step) if step.offer.is_some() => step.nonce,
            _ => self
                .steps
                .set(key, Step { nonce: free, unused_at: view.head.number, offer: None })
                .map(|()| free)?,
        };
        Ok(me.create(nonce))
    }

    /// Like [`Self::land`], with the nonce that is reserved under this name.
    pub async fn land_reserved(&mut self, name: &str, tx: Tx) -> Result<Landed> {
        self.land_as(keccak256(name), &tx, Precedent::FixesNonce).await
    }

    /// Whether an unfinished run has signed this transaction.
    pub fn has_begun(&self, tx: &Tx) -> bool {
        self.steps.unfinished(key_of(tx)).is_some()
    }

    /// Whether a run that has not finished has signed anything.
    pub fn has_begun_any(&self) -> bool {
        self.steps.signed_nonces().next().is_some()
    }

    /// Whether a run that has not finished has signed the creation of this contract.
    pub fn has_begun_creating(&self, contract: Address) -> bool {
        self.steps.signed_nonces().any(|nonce| self.address().create(nonce) == contract)
    }

    /// Ends the run, once its result is printed or stored. From now on the same command acts again.
    pub fn finish(&mut self) -> Result<()> {
        self.steps.finish()
    }

    async fn land_as(&mut self, key: B256, tx: &Tx, precedent: Precedent) -> Result<Landed> {
        let doing = format!("waiting for the transaction to {}", tx.description);
        progress::during(doing, self.follow(key, tx, precedent)).await
    }

    async fn follow(&mut self, key: B256, tx: &Tx, precedent: Precedent) -> Result<Landed> {
        let mut flight = Flight::new(key, tx, precedent, self.steps.unfinished(key).cloned());
        if let Some(offer) = flight.offer() {
            info!("taking up an unfinished run's transaction {} to {}", offer.hash(), tx.description);
        }
        let (started, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            match self.look(&mut flight).await {
                Ok(Progress::Waiting) => flight.note_success(),
                Ok(Progress::Landed(landed)) if flight.counts(&landed) => return self.conclude(key, landed),
                Ok(Progress::Untraceable) if !matches!(precedent, Precedent::CountsAfter(_)) => {
                    bail!(
                        "{}; if the chain does not have it, {}",
                        flight.untraceable(),
                        self.steps.advice_to_forget()
                    )
                }
                Ok(_) => flight = self.start_over(flight)?,
                Err(error) => {
                    flight.retry_or_fail(error).map_err(|error| self.unfinished(&flight, error.into()))?
                }
            }
            if started.elapsed() > LANDING_TIMEOUT {
                let endpoints = self.rpc.names();
                return Err(
                    self.unfinished(&flight, anyhow!("{endpoints} has not shown it included in ten minutes"))
                );
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 3 / 2);
        }
    }

    /// Looks at the chain once, and sends if that is due.
    async fn look(&mut self, flight: &mut Flight<'_>) -> Result<Progress, SendError> {
        if let Some(Step { nonce, offer: Some(offer), .. }) = &flight.step
            && let Some(landed) = Landed::find(&self.rpc, *nonce, offer).await
        {
            return Ok(Progress::Landed(landed));
        }
        let view = self.view(flight.failures).await?;
        let account = view.account(self.address()).await?;
        let mut step = match flight.step.clone() {
            Some(step) if account.nonce > step.nonce => {
                return flight.trace(&view, self.address(), &step).await;
            }
            Some(step) => Step { unused_at: step.unused_at.max(view.head.number), ..step },
            None => Step {
                nonce: self.free_nonce(&view, &account).await?,
                unused_at: view.head.number,
                offer: None,
            },
        };
        flight.note_unused();
        if account.nonce < step.nonce && self.free_nonce(&view, &account).await? < step.nonce {
            let (endpoint, advice) = (&view.endpoint, self.steps.advice_to_forget());
            return Err(SendError::Blocked(format!(
                "{endpoint} lacks the account's transactions before nonce {}; if the chain was reset, {advice}",
                step.nonce
            )));
        }

        let mut pricing = Pricing::new(&view, &account, self.rpc.preferring(&view.endpoint));
        pricing.extra_gas = flight.extra_gas;
        let tx = flight.tx;
        let offered =
            self.offer((step.nonce, step.offer.as_ref()), Some(tx), tx.deadline, &mut pricing).await;
        if let Ok(Some(new)) = &offered {
            if step.offer.as_ref().is_none_or(|old| old.hash() != new.hash()) {
                info!("sending transaction {} to {}", new.hash(), tx.description);
            }
            step.offer = Some(new.clone());
            self.steps.set(flight.key, step.clone())?;
        }

        // If a higher offer cannot be made, the last one stands.
        if step.offer.is_some()
            && let Some(offer) = &mut flight.step.insert(step).offer
            && (offer.answer != Answer::Taken || offer.is_broadcast_due(true, view.head.number))
        {
            offer.broadcast(&self.rpc, view.head.number).await?;
            flight.was_taken |= offer.answer == Answer::Taken;
        }
        offered.map(|_| Progress::Waiting)
    }

    /// A block that has all that this run has landed. Each failure turns to the next endpoint.
    async fn view(&self, failures: usize) -> Result<View, ReadError> {
        let mut views = View::all_from(&self.rpc, self.chain_id, self.landed_block).await?;
        Ok(views.swap_remove(failures % views.len()))
    }

    /// The first nonce that is neither used nor pending. Any one answer may be out of date.
    async fn free_nonce(&self, view: &View, account: &AccountState) -> Result<u64, ReadError> {
        let rpc = self.rpc.preferring(&view.endpoint);
        let pending: U64 = rpc.call("eth_getTransactionCount", (self.address(), "pending")).await?;
        Ok(pending.to::<u64>().max(account.nonce).max(self.least_nonce))
    }

    fn conclude(&mut self, key: B256, landed: Landed) -> Result<Landed> {
        landed.log();
        self.least_nonce = self.least_nonce.max(landed.nonce.saturating_add(1));
        self.landed_block = self.landed_block.max(landed.block);
        if !landed.succeeded {
            self.steps.forget(key)?;
            bail!("transaction {} to {} reverted", landed.hash, landed.description);
        }
        self.steps.note_done(key);
        Ok(landed)
    }

    /// Goes on with another nonce, unless the account's owner may have replaced the transaction on purpose.
    fn start_over<'a>(&mut self, flight: Flight<'a>) -> Result<Flight<'a>> {
        let Flight { key, tx, precedent, .. } = flight;
        self.steps.forget(key)?;
        ensure!(
            !flight.was_taken && precedent != Precedent::FixesNonce,
            "another transaction of {} took the place of the one to {}, which can no longer be included; run the \
             command again",
            self.address(),
            tx.description
        );
        Ok(Flight::new(key, tx, precedent, None))
    }

    /// The error for a run that stops with money spent, or with a transaction that may still be included.
    fn unfinished(&self, flight: &Flight<'_>, cause: Error) -> Error {
        let advice = match self.steps.are_kept() {
            true => "run the same command again, which resumes and pays nothing twice",
            false => "see what the chain has before you run the command again",
        };
        match flight.offer() {
            Some(offer) => {
                anyhow!("transaction {} may still be included ({cause:#}); {advice}", offer.hash())
            }
            None if self.landed_block > 0 => anyhow!("{cause:#}; then {advice}"),
            None => cause,
        }
    }
}

/// Names a transaction by what it does.
fn key_of(tx: &Tx) -> B256 {
    keccak256([tx.to.unwrap_or_default().as_slice(), &tx.value.to_be_bytes::<32>(), &tx.data].concat())
}
