//! Makes one turn's transactions from the queue, within the budget and the account's means.

use std::time::{Duration, Instant};

use alloy::sol_types::SolCall;
use anyhow::{Result, anyhow, ensure};
use popos_apps::{
    execution::ExecutionClient,
    messages::{
        Inbound, OutboxProof,
        backlog::{Backlog, Entry},
        packer::{Packer, Parcel, with_margin},
    },
};
use popos_runtime::destination::Tx;

use super::{
    budget::{Budget, Charge},
    queue::{Lane, Queue},
    retries::Retries,
    turn::Request,
};

/// How many transactions are in flight at once. A move on the bridge replaces one and cancels the others.
const MAX_TRANSACTIONS: usize = 4;
/// How long a turn goes on trying messages, before it looks for proofs to take again.
const PLANNING_TIME: Duration = Duration::from_secs(10);
/// About what an outbox's proof takes at mainnet's depth, and several times that.
const USUAL_PROOF_GAS: u64 = 320_000;
const MAX_PROOF_GAS: u64 = 2_000_000;

/// A transaction, and the messages that it should deliver.
#[derive(Clone)]
pub struct Planned {
    pub tx: Tx,
    pub indices: Vec<u64>,
}

#[derive(Default)]
pub struct Plan {
    pub txs: Vec<Planned>,
    /// What the budget had no room for.
    pub refused: Option<String>,
    pub is_out_of_time: bool,
}

pub struct Planner<'a> {
    pub inbound: Inbound,
    pub node: &'a ExecutionClient,
    pub request: &'a Request,
    pub backlog: &'a Backlog,
    pub budget: &'a mut Budget,
    pub retries: &'a mut Retries,
    pub message_gas: u64,
    pub daily_gas: u64,
    pub first_nonce: u64,
    pub started_at: Instant,
    pub plan: Plan,
}

impl Planner<'_> {
    /// Paid messages go first, then the proof that more of them wait for, then the unpaid ones, then their proof.
    pub async fn run(&mut self, queue: &mut Queue, proof: Option<OutboxProof>) -> Result<()> {
        let Request { view, me, .. } = self.request;
        let packer = Packer {
            inbound: self.inbound,
            view,
            deliverer: *me,
            tail: &queue.tail,
            message_gas: self.message_gas,
        };
        for parcel in self.drain(&packer, &mut queue.paid).await? {
            queue.unpaid.unread.push_back((self.backlog.entry(parcel.message.index)?, parcel.offer));
        }

        let proof = proof.zip(queue.unproven_surplus);
        if let Some((proof, surplus)) = proof.as_ref().filter(|(_, surplus)| *surplus >= USUAL_PROOF_GAS) {
            self.prove(proof, *surplus).await?;
        }
        // Without a budget, a relayer delivers only what is paid for.
        if self.plan.txs.is_empty() && self.daily_gas > 0 {
            // One that the whole budget cannot pay for would hold up all those behind it.
            let packer = Packer { message_gas: self.message_gas.min(self.daily_gas), ..packer };
            self.drain(&packer, &mut queue.unpaid).await?;
        }
        match proof {
            Some((proof, surplus)) if self.plan.refused.is_none() => self.prove(&proof, surplus).await,
            _ => Ok(()),
        }
    }

    /// Plans deliveries from a lane. Returns the parcels of the paid lane that turn out not to pay for themselves.
    async fn drain(&mut self, packer: &Packer<'_>, lane: &mut Lane) -> Result<Vec<Parcel>> {
        let (now, mut underpaid) = (self.request.view.head.timestamp, Vec::new());
        let indices = lane.sifted.iter().map(|parcel| parcel.message.index).collect::<Vec<_>>();
        let undelivered = self.inbound.undelivered_among(&self.request.view, indices).await?;
        lane.sifted.retain(|parcel| undelivered.binary_search(&parcel.message.index).is_ok());

        while self.plan.txs.len() < MAX_TRANSACTIONS && !lane.is_empty() {
            self.plan.is_out_of_time = self.started_at.elapsed() > PLANNING_TIME;
            let budget = match lane.is_paid {
                true => self.budget.room_if_paid(now, self.nonce()),
                false => self.budget.room(now, self.nonce()),
            };
            let room = budget.min(self.spare_gas());
            // The next turn has more room, when the receipts have come.
            if self.plan.is_out_of_time
                || self.plan.txs.last().is_some_and(|last| last.tx.gas_limit > Some(room))
            {
                break;
            }

            self.sift_more(packer, lane).await?;
            if lane.is_paid {
                underpaid.extend(lane.sifted.extract_if(.., |parcel| self.is_underpaid(parcel)));
            }
            if lane.sifted.is_empty() {
                continue;
            }
            let delivery = match packer.pack(&lane.sifted, room).await? {
                Ok(delivery) => delivery,
                Err(why) => {
                    self.retries.postpone(lane.sifted.remove(0).message.index, now, &why);
                    continue;
                }
            };
            let repaid = self.request.gas_for(delivery.pay);
            let charge = Charge { limit: delivery.gas_limit(), expected: delivery.gas, repaid };
            let parcels = delivery.take_from(&mut lane.sifted);
            if lane.is_paid && !charge.pays_for_itself() {
                // Those that are to blame leave the lane. If none is, the batch is too small to cover its own cost.
                let (to_blame, others): (Vec<_>, Vec<_>) =
                    parcels.into_iter().partition(|it| self.is_underpaid(it));
                if to_blame.is_empty() {
                    underpaid.extend(others);
                } else {
                    underpaid.extend(to_blame);
                    lane.add_sifted(others);
                }
            } else if !self.add(Planned { tx: delivery.tx, indices: delivery.indices }, charge)? {
                lane.add_sifted(parcels);
                break;
            }
        }
        Ok(underpaid)
    }

    /// Fetches and tries the lane's next messages.
    async fn sift_more(&mut self, packer: &Packer<'_>, lane: &mut Lane) -> Result<()> {
        let (view, mut unread) = (&self.request.view, lane.take_unread());
        let indices: Vec<u64> = unread.iter().map(|(entry, _)| entry.index).collect();
        let undelivered = self.inbound.undelivered_among(view, indices).await?;
        unread.retain(|(entry, _)| undelivered.binary_search(&entry.index).is_ok());

        let (entries, offers): (Vec<Entry>, Vec<_>) = unread.into_iter().unzip();
        let messages = self.backlog.messages(self.node, &entries).await?;
        let (mut parcels, failures) = packer.sift(Parcel::all(messages, offers)).await?;
        for (index, why) in failures {
            self.retries.postpone(index, view.head.timestamp, &why);
        }
        for parcel in &mut parcels {
            parcel.is_alone = self.retries.failures_on_chain(parcel.message.index) > 0;
        }
        lane.add_sifted(parcels);
        Ok(())
    }

    /// Plans the outbox's proof, unless the turn has other work. `surplus` is the gas that its messages will repay.
    async fn prove(&mut self, proof: &OutboxProof, surplus: u64) -> Result<()> {
        if !self.plan.txs.is_empty() || self.plan.is_out_of_time {
            return Ok(());
        }
        let (Request { view, me, .. }, call) = (self.request, proof.call());
        let description = format!("prove the outbox up to message {}", proof.outbox().size - 1);
        let gas = self.inbound.simulate(view, *me, &call, MAX_PROOF_GAS).await?;
        let gas = gas.map_err(|why| anyhow!("cannot {description}: {why}"))?;
        let charge = Charge { limit: with_margin(gas).min(MAX_PROOF_GAS), expected: gas, repaid: surplus };
        let tx = Tx::new(description, Some(self.inbound.address()), call.abi_encode());
        self.add(Planned { tx: Tx { gas_limit: Some(charge.limit), ..tx }, indices: Vec::new() }, charge)?;
        Ok(())
    }

    /// Returns whether the account and the budget had room for it.
    fn add(&mut self, planned: Planned, charge: Charge) -> Result<bool> {
        let (description, me) = (&planned.tx.description, self.request.me);
        if charge.limit > self.spare_gas() {
            ensure!(
                !self.plan.txs.is_empty(),
                "cannot {description}: what {me} holds is kept for claims and their defence; fund that account"
            );
            return Ok(false);
        }
        let is_allowed = self.budget.charge(self.request.view.head.timestamp, self.nonce(), charge)?;
        if is_allowed {
            self.plan.txs.push(planned);
        } else {
            self.plan.refused = Some(planned.tx.description);
        }
        Ok(is_allowed)
    }

    fn is_underpaid(&self, parcel: &Parcel) -> bool {
        self.request.gas_for(parcel.pay()) < parcel.gas()
    }

    fn nonce(&self) -> u64 {
        self.first_nonce.saturating_add(self.plan.txs.len() as u64)
    }

    fn spare_gas(&self) -> u64 {
        let planned = self.plan.txs.iter().filter_map(|planned| planned.tx.gas_limit).sum();
        self.request.spare_gas.saturating_sub(planned)
    }
}
