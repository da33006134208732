//! `popos withdraw`, `popos fund` and `popos alarm`.

use alloy::{
    primitives::{Address, U256},
    sol_types::SolCall,
};
use anyhow::{Result, ensure};
use popos_apps::messages::Inbound;
use popos_chains::any_binding;
use popos_core::{
    game::{ClaimSeat, Hold, Move, Snapshot, Stake},
    input,
    show::{show_amount, show_time},
    units::Period,
};
use popos_runtime::{
    cli::{
        options::{Account, Destination},
        print,
    },
    destination::{
        Reader, Tx,
        abi::{self, Bridge},
    },
};

#[derive(clap::Args)]
pub struct Withdraw {
    #[command(flatten)]
    destination: Destination,
    /// Who receives it [default: the account itself]
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    to: Option<Address>,
    #[command(flatten)]
    account: Account,
}

#[derive(clap::Args)]
pub struct Fund {
    /// Such as 0.5eth
    #[arg(value_parser = input::amount)]
    amount: u128,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    account: Account,
}

#[derive(clap::Args)]
pub struct Alarm {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    account: Account,
}

impl Withdraw {
    pub async fn run(self) -> Result<()> {
        let (mut reader, mut sender) = self.destination.connect(&self.account, any_binding).await?;
        let (mut snapshot, view) = reader.read().await?;
        let block = view.head.number;
        for (alarm, _) in snapshot.clone().my_stakes().filter(|(_, stake)| *stake == Stake::Reclaimable) {
            let reclaim = Move::ReclaimStake { alarm: alarm.number };
            sender.land_after(block, transaction(&reclaim, &snapshot, &reader)).await?;
            snapshot.credit += U256::from(snapshot.terms.bond);
        }
        let to = self.to.unwrap_or(snapshot.me);
        if snapshot.credit.is_zero() {
            print(format!("The bridge owes {} nothing.", snapshot.me))?;
        } else {
            let tx = Tx::new("withdraw", Some(reader.file.address), Bridge::withdrawCall { to }.abi_encode());
            sender.land_after(block, tx).await?;
            print(format!("Withdrew {} to {to}.", show_amount(snapshot.credit)))?;
        }
        sender.finish()?;

        let Ok(place) = Inbound::place(&reader.file) else { return Ok(()) };
        let gateway = Inbound::find(&view, place).await?;
        let earned = gateway.credit(&view, snapshot.me).await?;
        if !earned.is_zero() {
            sender.land_after(block, gateway.withdrawal(to)).await?;
            print(format!("Withdrew {}, earned by delivering messages, to {to}.", show_amount(earned)))?;
        }
        sender.finish()
    }
}

impl Fund {
    pub async fn run(self) -> Result<()> {
        ensure!(self.amount > 0, "the amount must be more than zero");
        let (mut reader, mut sender) = self.destination.connect(&self.account, any_binding).await?;
        let (snapshot, _) = reader.read().await?;
        ensure!(snapshot.terms.reward_per_slot > 0, "this bridge pays no reward, so its pool takes no money");
        let fund =
            Tx::new("fund the reward pool", Some(reader.file.address), Bridge::fundCall {}.abi_encode());
        let landed = sender.land(Tx { value: U256::from(self.amount), ..fund }).await?;
        print(format!("The reward pool is funded, in transaction {}.", landed.hash))?;
        sender.finish()?;

        match reader.read_from(landed.block).await {
            Ok((snapshot, _)) => {
                print(format!("The reward pool holds {}.", show_amount(snapshot.reward_pool)))
            }
            Err(error) => print(format!("The bridge cannot be read to say what it holds: {error:#}")),
        }
    }
}

impl Alarm {
    pub async fn run(self) -> Result<()> {
        let (mut reader, mut sender) = self.destination.connect(&self.account, any_binding).await?;
        // No claim is read first: the alarm needs none, and a flood of them must not delay it.
        let (terms, has_alarm) = reader.terms().await?;
        ensure!(
            has_alarm,
            "this bridge has no alarm; run popos-challenger, which disputes each lie in a game"
        );
        let (data, value) = abi::encode_move(&Move::RaiseAlarm, &terms, sender.address(), reader.binding);
        let alarm = Tx::new(Move::RaiseAlarm.describe(Period(0)), Some(reader.file.address), data);
        let alarm = Tx { value, ..alarm };
        let is_resumed = sender.has_begun(&alarm);
        let mut landed = sender.land(alarm.clone()).await?;
        // An unfinished run's alarm holds no claim that was posted after it.
        if is_resumed {
            let (snapshot, _) = reader.read_from(landed.block).await?;
            if snapshot.live().any(|claim| snapshot.alarm_could_hold(claim)) {
                landed = sender.land(alarm).await?;
            }
        }
        print(format!("The alarm is raised, in transaction {}.", landed.hash))?;
        sender.finish()?;

        match reader.read_from(landed.block).await {
            Ok((snapshot, _)) => print(describe_alarm(&snapshot)),
            Err(error) => print(format!("The bridge cannot be read to say what it holds: {error:#}")),
        }
    }
}

fn describe_alarm(snapshot: &Snapshot) -> String {
    let held = snapshot.pending().filter(|claim| matches!(snapshot.hold(claim), Hold::Held { .. })).count();
    let mut text = format!("Claims that are held until they are proven: {held}.");
    let is_too_long = |claim: &&ClaimSeat| claim.claim().is_some_and(|claim| !claim.is_short());
    let too_long = snapshot.live().filter(is_too_long).count();
    if too_long > 0 {
        text += &format!("\nClaims that are too long to hold, and that only games can stop: {too_long}.");
    }
    if let Some((_, Stake::Waiting { until })) = snapshot.my_stakes().last() {
        text += &format!(
            "\nIf a claim is defeated by {}, `popos withdraw` collects the stake of {}. Otherwise it is burned.",
            show_time(until),
            show_amount(snapshot.terms.bond)
        );
    }
    text
}

fn transaction(step: &Move, snapshot: &Snapshot, reader: &Reader) -> Tx {
    let (data, value) = abi::encode_move(step, &snapshot.terms, snapshot.me, reader.binding);
    Tx { value, ..Tx::new(step.describe(snapshot.first_period), Some(reader.file.address), data) }
}
