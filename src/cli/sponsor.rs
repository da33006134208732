//! `popos sponsor`.

use alloy::{
    primitives::{Address, U256, aliases::U96},
    sol_types::SolCall,
};
use anyhow::{Context, Result, bail, ensure};
use popos_apps::messages::{Gateway, Inbound, Sponsorship, sponsors::Sponsors};
use popos_core::{
    input,
    show::{show_amount, show_time},
    units::Timestamp,
};
use popos_runtime::{
    cli::{
        options::{Account, Destination},
        print,
    },
    destination::{Sender, Tx, View},
};
use serde::Serialize;
use serde_json::json;

use crate::status::Wei;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add to your balance for a route, and set its price
    Fund(Fund),
    /// Show the sponsorships: their balances, prices and notices
    Status(Status),
    /// Take your balance back. The first run gives a day's notice, and a run after that day collects
    Withdraw(Withdraw),
}

/// The messages from one sender to one recipient.
#[derive(clap::Args)]
struct Route {
    /// The account or contract that sends, on the source chain
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    sender: Address,
    /// The contract that receives, on the destination chain
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    recipient: Address,
}

#[derive(clap::Args)]
pub struct Fund {
    /// Such as 0.5eth, or 0wei to change only the price
    #[arg(value_parser = input::amount)]
    amount: u128,
    #[command(flatten)]
    route: Route,
    /// What you pay for each delivery. Changing it takes a day's notice, unless the balance is empty [default: as it is]
    #[arg(long, value_name = "AMOUNT", value_parser = price)]
    per_message: Option<U96>,
    /// What you pay on top of that for each byte of payload [default: as it is, at first nothing]
    #[arg(long, value_name = "AMOUNT", value_parser = price)]
    per_byte: Option<U96>,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    account: Account,
}

#[derive(clap::Args)]
pub struct Status {
    /// Only the routes from this sender
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    sender: Option<Address>,
    /// Only the routes to this recipient
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    recipient: Option<Address>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    destination: Destination,
}

#[derive(clap::Args)]
pub struct Withdraw {
    /// How much [default: all]
    #[arg(value_parser = input::amount)]
    amount: Option<u128>,
    #[command(flatten)]
    route: Route,
    /// Who receives it [default: the account itself]
    #[arg(long, value_name = "ADDRESS", value_parser = input::address)]
    to: Option<Address>,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    account: Account,
}

/// A sponsorship as `status --json` shows it.
#[derive(Serialize)]
struct Shown {
    /// What a batch names it by.
    id: u64,
    /// Who pays.
    sponsor: Address,
    /// The route's sender, on the source chain.
    sender: Address,
    /// The route's recipient.
    recipient: Address,
    /// What is left to pay with.
    balance: Wei,
    /// The price of each delivery.
    per_message: Wei,
    /// The further price of each byte of payload.
    per_byte: Wei,
    /// From when the sponsor can leave or change its price. Null if it has given no notice.
    notice_end: Option<Timestamp>,
}

/// One account's dealings with one route.
struct Sponsor {
    gateway: Inbound,
    view: View,
    sender: Sender,
    route: Route,
    /// `None` if the account has never funded the route.
    own: Option<Sponsorship>,
}

impl Command {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Fund(args) => args.run().await,
            Self::Status(args) => args.run().await,
            Self::Withdraw(args) => args.run().await,
        }
    }
}

impl Fund {
    async fn run(self) -> Result<()> {
        let mut sponsor = Sponsor::open(&self.destination, &self.account, self.route).await?;
        let (old_per_message, old_per_byte) =
            sponsor.own.as_ref().map(|own| (own.perMessage, own.perByte)).unwrap_or_default();
        let (per_message, per_byte) =
            (self.per_message.unwrap_or(old_per_message), self.per_byte.unwrap_or(old_per_byte));
        ensure!(
            self.amount == 0 || !per_message.is_zero() || !per_byte.is_zero(),
            "at a price of nothing, this money would pay nobody; pass --per-message"
        );
        let has_balance = sponsor.own.as_ref().is_some_and(|own| !own.balance.is_zero());
        if has_balance
            && (per_message, per_byte) != (old_per_message, old_per_byte)
            && !sponsor.is_notice_over()
        {
            return sponsor.give_notice("change the price").await;
        }

        let Route { sender, recipient } = sponsor.route;
        let call = Gateway::fundCall { sender, recipient, perMessage: per_message, perByte: per_byte };
        let tx = Tx { value: U256::from(self.amount), ..sponsor.tx("fund a route", call) };
        let landed = sponsor.sender.land(tx).await?;
        print(format!(
            "Added {} for messages from {sender} to {recipient}, at {} each and {} a byte, in transaction {}.",
            show_amount(self.amount),
            show_amount(per_message.to::<u128>()),
            show_amount(per_byte.to::<u128>()),
            landed.hash
        ))?;
        sponsor.sender.finish()
    }
}

impl Withdraw {
    async fn run(self) -> Result<()> {
        let mut sponsor = Sponsor::open(&self.destination, &self.account, self.route).await?;
        let (me, Route { sender, recipient }) = (sponsor.sender.address(), &sponsor.route);
        let (sender, recipient, to) = (*sender, *recipient, self.to.unwrap_or(me));
        let balance = sponsor.own.as_ref().map(|own| own.balance).unwrap_or_default();
        if balance.is_zero() {
            return print(format!("{me} has no balance for messages from {sender} to {recipient}."));
        }
        let amount = self.amount.map(U256::from);
        ensure!(amount <= Some(balance), "the balance is only {}", show_amount(balance));
        if !sponsor.is_notice_over() {
            return sponsor.give_notice("take the money back").await;
        }

        let call = Gateway::takeBackCall { sender, recipient, amount: amount.unwrap_or(U256::MAX), to };
        let tx = sponsor.tx("take a route's balance back", call);
        sponsor.sender.land_after(sponsor.view.head.number, tx).await?;
        print(format!("Withdrew {} to {to}.", show_amount(amount.unwrap_or(balance))))?;
        sponsor.sender.finish()
    }
}

impl Status {
    async fn run(self) -> Result<()> {
        let (gateway, view) = open_gateway(&self.destination).await?;
        let sponsors = Sponsors::read_all(gateway, &view).await?;
        let chosen = sponsors.funded().filter(|(_, one)| {
            self.sender.is_none_or(|sender| one.sender == sender)
                && self.recipient.is_none_or(|recipient| one.recipient == recipient)
        });
        let chosen: Vec<_> = chosen.collect();
        if self.json {
            let shown = Vec::from_iter(chosen.iter().map(|(id, one)| Shown::new(*id, one)));
            return print(serde_json::to_string_pretty(&json!({"sponsorships": shown}))?);
        }
        if chosen.is_empty() {
            print("No sponsor has a balance for these routes.")?;
        }
        chosen.iter().try_for_each(|(_, one)| print(describe(one)))
    }
}

impl Shown {
    fn new(id: u64, one: &Sponsorship) -> Self {
        Self {
            id,
            sponsor: one.sponsor,
            sender: one.sender,
            recipient: one.recipient,
            balance: Wei(one.balance),
            per_message: Wei(U256::from(one.perMessage)),
            per_byte: Wei(U256::from(one.perByte)),
            notice_end: one.notice_end(),
        }
    }
}

impl Sponsor {
    async fn open(destination: &Destination, account: &Account, route: Route) -> Result<Self> {
        let (gateway, view) = open_gateway(destination).await?;
        let (rpc, file) = destination.open()?;
        let sender = account.command_sender(&rpc, file.chain_id, &destination.bridge).await?;
        let call = Gateway::sponsorshipIdCall {
            sponsor: sender.address(),
            sender: route.sender,
            recipient: route.recipient,
        };
        let first = view.call(gateway.address(), call).await?;
        let page =
            view.call(gateway.address(), Gateway::sponsorshipsCall { first, count: U256::ONE }).await?;
        let own = page.into_iter().next().filter(|_| !first.is_zero());
        Ok(Self { gateway, view, sender, route, own })
    }

    fn notice_end(&self) -> Option<Timestamp> {
        self.own.as_ref()?.notice_end()
    }

    fn is_notice_over(&self) -> bool {
        self.notice_end().is_some_and(|end| end <= self.view.head.timestamp)
    }

    /// Fails if notice has been given already, since the command then does nothing.
    async fn give_notice(&mut self, purpose: &str) -> Result<()> {
        if let Some(end) = self.notice_end() {
            bail!("your notice ends at {}; run this again after that to {purpose}", show_time(end));
        }
        let Route { sender, recipient } = self.route;
        let tx = self.tx("give notice", Gateway::giveNoticeCall { sender, recipient });
        self.sender.land_after(self.view.head.number, tx).await?;
        print(format!("Notice is given, and no money has moved. Run this again in a day to {purpose}."))?;
        self.sender.finish()
    }

    fn tx(&self, description: &str, call: impl SolCall) -> Tx {
        Tx::new(description, Some(self.gateway.address()), call.abi_encode())
    }
}

async fn open_gateway(destination: &Destination) -> Result<(Inbound, View)> {
    let (rpc, file) = destination.open()?;
    let view = View::best(&rpc, file.chain_id).await?;
    let gateway = Inbound::find(&view, Inbound::place(&file)?).await?;
    ensure!(
        gateway.has_batches,
        "the gateway at {} is of the first release, and takes no sponsors; `popos add gateways` deploys a new pair",
        gateway.address()
    );
    Ok((gateway, view))
}

fn describe(one: &Sponsorship) -> String {
    let notice = one.notice_end().map(|end| format!(" It can leave from {}.", show_time(end)));
    format!(
        "From {} to {}: {} has {} left, and pays {} a message and {} a byte.{}",
        one.sender,
        one.recipient,
        one.sponsor,
        show_amount(one.balance),
        show_amount(one.perMessage.to::<u128>()),
        show_amount(one.perByte.to::<u128>()),
        notice.unwrap_or_default()
    )
}

fn price(text: &str) -> Result<U96> {
    U96::try_from(input::amount(text)?).ok().context("the price is too large")
}
