//! The story of a token that goes to another chain and back, and of a forged mint.

use alloy::{
    primitives::{Address, B256, Bytes, U256},
    sol,
    sol_types::{SolCall, SolValue},
};
use anyhow::{Context, Result, bail, ensure};
use popos::devnet::{
    anvil::account,
    twins::{FINALITY, Side, Twins},
};
use popos_apps::messages::{Gateway, Inbound, Message, Outbox, Place, explain, fabricate};
use popos_core::{
    game::{Move, Posted},
    show::{grouped, show_amount, show_seconds},
    source::Header,
    tree::Tree,
    units::Seconds,
};
use popos_ethereum::EthereumVerifier;
use popos_runtime::destination::{Tx, abi};
use serde_json::Value;

use self::wrapped::WrappedToken;
use crate::narrator::{Narrator, Player};

sol!(Token, "contracts/artifacts/Token.json");
sol!(TokenVault, "contracts/artifacts/TokenVault.json");

/// Its bindings and the vault's each define the module `CrosschainLinked`.
mod wrapped {
    alloy::sol!(WrappedToken, "contracts/artifacts/WrappedToken.json");
}

const HOLDER: Player = Player("holder", 0);
const RELAYER: Player = Player("relayer", 1);
const CHALLENGER: Player = Player("challenger", 2);
const LIAR: Player = Player("liar", 3);
/// The window, and each side's clock.
const HOUR: u64 = 3600;
const SUPPLY: u64 = 1000;
const LOOT: u64 = 1_000_000;

struct Story {
    twins: Twins,
    token: Address,
    /// On the home chain, like the token.
    vault: Address,
    wrapped: Address,
}

/// A false block, and the two calls that would turn it into tokens.
struct Forgery {
    block: B256,
    gateway: Address,
    prove: Gateway::proveOutboxCall,
    deliver: Gateway::deliverCall,
}

pub async fn play(twins: Twins) -> Result<()> {
    println!(
        "Two anvil chains, home and away, each under a simulated beacon chain that finalizes its blocks."
    );
    println!("\n1. A bridge is deployed in each direction, and a pair of ERC-7786 gateways on them.");
    let Twins { home, away } = &twins;
    for side in [away, home] {
        run(side, HOLDER, "popos deploy --window 1h --clock 1h").await?;
    }
    std::fs::copy(home.rig.path("bridge.json"), away.rig.path("back.json"))?;
    let line = away.line("popos add gateways --reverse back.json");
    println!("  $ {line}");
    let log = away.rig.run(HOLDER.1, &line).await?;
    log.lines().filter(|line| line.starts_with("The ")).for_each(|line| println!("  {line}"));
    std::fs::copy(away.rig.path("back.json"), home.rig.path("bridge.json"))?;

    println!("\n2. A token is made at home, with OpenZeppelin's BridgeERC20 there and ERC20Crosschain away.");
    let story = Story::deploy(twins).await?;
    let Twins { home, away } = &story.twins;
    story.count(0).await?;

    println!(
        "\n3. The holder sends 300 away. The relayer claims a header, and delivers once it is accepted."
    );
    home.send(HOLDER.1, story.token, Token::approveCall { spender: story.vault, value: tokens(300) }).await?;
    story.transfer(home, story.vault, away, 300).await?;
    story.count(300).await?;

    story.forge().await?;
    story.count(300).await?;

    println!("\n6. The holder sends the 300 home, over the other bridge.");
    story.transfer(away, story.wrapped, home, 300).await?;
    story.count(0).await
}

impl Story {
    async fn deploy(twins: Twins) -> Result<Self> {
        let Twins { home, away } = &twins;
        let link = |side: &Side, other: &Side, address| {
            let counterpart = Place { chain_id: other.chain_id, address }.interoperable();
            anyhow::Ok(vec![(Inbound::place(&side.file()?)?.address, counterpart)])
        };
        // The two name each other, so the first is told where the second will be.
        let holder = address(HOLDER);
        let wrapped = holder.create(away.view().await?.nonce(holder).await?);
        let token = home.deploy(HOLDER.1, &Token::BYTECODE, &tokens(SUPPLY).abi_encode()).await?;
        let arguments = (token, link(home, away, wrapped)?).abi_encode_params();
        let vault = home.deploy(HOLDER.1, &TokenVault::BYTECODE, &arguments).await?;
        away.deploy(HOLDER.1, &WrappedToken::BYTECODE, &link(away, home, vault)?.abi_encode()).await?;
        Ok(Self { twins, token, vault, wrapped })
    }

    async fn transfer(&self, from: &Side, through: Address, to: &Side, amount: u64) -> Result<()> {
        let recipient = Place { chain_id: to.chain_id, address: address(HOLDER) }.interoperable();
        let call = TokenVault::crosschainTransferCall { to: recipient, amount: tokens(amount) };
        let sent = from.send(HOLDER.1, through, call).await?;
        tell(HOLDER, &format!("send {amount} tokens to chain {}", to.chain_id), sent.gas_used);

        let relay = to.line("popos-relayer --once");
        println!("  ... {} later, that block is final ...", show_seconds(Seconds(FINALITY)));
        self.twins.warp(FINALITY).await?;
        run(to, RELAYER, &relay).await?;
        wait_an_hour(to).await?;
        run(to, RELAYER, &relay).await?;
        println!("  $ popos status --message {}", sent.hash);
        let status = to.rig.run(HOLDER.1, &to.line(&format!("popos status --message {}", sent.hash))).await?;
        println!("  {}", status.trim());
        Ok(())
    }

    async fn forge(&self) -> Result<()> {
        let away = &self.twins.away;
        println!(
            "\n4. A liar makes up a block in which the vault sent it a million tokens, and claims its hash."
        );
        self.twins.warp(FINALITY).await?;
        let forgery = self.forgery().await?;
        let header = Header { execution_block_hash: forgery.block, ..away.finalized_source()? };
        let bridge = away.rig.snapshot(LIAR.1).await?;
        let base = &bridge.accepted;
        let tree = Tree::new(bridge.first_period.0, base.size - 1, [base.last_committee]);
        let posted =
            Posted::new(base, &tree, base.size, header).context("the liar cannot build its claim")?;
        let accept = Move::Accept { seat: 1, claim: posted.claim };
        let play = async |step: &Move| {
            let (data, value) = abi::encode_move(step, &bridge.terms, address(LIAR), &EthereumVerifier);
            let tx =
                Tx { value, ..Tx::new(step.describe(bridge.first_period), Some(away.file()?.address), data) };
            let landed = away.land(LIAR.1, tx).await?;
            tell(LIAR, &landed.description, landed.gas_used);
            anyhow::Ok(())
        };
        play(&Move::Post(posted)).await?;

        println!("   If nobody were watching, this is what would happen:");
        let before: Value = away.rig.anvil.rpc.call("evm_snapshot", ()).await?;
        wait_an_hour(away).await?;
        play(&accept).await?;
        forgery.cash_in(away).await?;
        let loot = away.call(self.wrapped, WrappedToken::balanceOfCall { account: address(LIAR) }).await?;
        ensure!(loot == tokens(LOOT), "the forgery is too poor to show anything");
        println!(
            "   The liar would hold {} tokens. The chain is wound back to just after its claim.",
            grouped(LOOT)
        );
        ensure!(away.rig.anvil.rpc.call::<bool>("evm_revert", [before]).await?, "anvil did not wind back");

        println!(
            "\n5. A challenger is watching. It asks for the header's proof, which the liar cannot have."
        );
        run(away, CHALLENGER, "popos-challenger --once").await?;
        wait_an_hour(away).await?;
        run(away, CHALLENGER, "popos-challenger --once").await?;
        ensure!(away.rig.snapshot(LIAR.1).await?.pending().next().is_none(), "the false claim still stands");
        match away.view().await?.call(forgery.gateway, forgery.prove).await.map_err(explain) {
            Err(error) if error.to_string().contains("UnknownBlock") => {
                println!("  {:<11}(cannot prove its outbox: the checker does not know that block)", LIAR.0)
            }
            Err(error) => return Err(error),
            Ok(_) => bail!("the forged outbox was accepted"),
        }
        println!("   The liar has lost its {}, and minted nothing.", show_amount(bridge.terms.collateral));
        Ok(())
    }

    async fn forgery(&self) -> Result<Forgery> {
        let away = &self.twins.away;
        let link = Inbound::find(&away.view().await?, Inbound::place(&away.file()?)?).await?.link;
        let sender = Place { address: address(LIAR), ..link.from }.interoperable();
        let payload = (sender, Bytes::from(address(LIAR).to_vec()), tokens(LOOT)).abi_encode_params();
        let message =
            Message { index: 99, sender: self.vault, recipient: self.wrapped, payload: payload.into() };
        // An accumulator of one message is that message's id, and needs no path.
        let sent = Outbox { root: link.id(&message), size: 1, lastBlock: 1 };
        let (block, proof) = fabricate::block(link.from.address, &sent)?;
        let (prove, deliver) =
            (Gateway::proveOutboxCall { sent, proof }, Gateway::deliverCall { message, path: Vec::new() });
        Ok(Forgery { block, gateway: link.to.address, prove, deliver })
    }

    /// Shows where the tokens are, and fails unless they add up with this many away.
    async fn count(&self, expected_away: u64) -> Result<()> {
        let Twins { home, away } = &self.twins;
        let locked = home.call(self.token, Token::balanceOfCall { account: self.vault }).await?;
        let free = home.call(self.token, Token::totalSupplyCall {}).await? - locked;
        let minted = away.call(self.wrapped, WrappedToken::totalSupplyCall {}).await?;
        let [free_shown, locked_shown, minted_shown, total] =
            [free, locked, minted, free + minted].map(|amount| amount / tokens(1));
        println!(
            "   Supply: {free_shown} at home + {minted_shown} away = {total}; the vault holds {locked_shown}."
        );
        ensure!(free + minted == tokens(SUPPLY), "the supply is not conserved");
        ensure!(minted == tokens(expected_away), "{expected_away} should be away");
        Ok(())
    }
}

impl Forgery {
    async fn cash_in(&self, side: &Side) -> Result<()> {
        for (what, call) in [
            ("prove the forged outbox", self.prove.abi_encode()),
            ("deliver the forged mint", self.deliver.abi_encode()),
        ] {
            tell(LIAR, what, side.land(LIAR.1, Tx::new(what, Some(self.gateway), call)).await?.gas_used);
        }
        Ok(())
    }
}

async fn run(side: &Side, player: Player, line: &str) -> Result<()> {
    println!("  $ {line}");
    Narrator::new(&side.rig).await?.run(player, line).await
}

/// Moves only this chain's clock, so that the relayer has nothing new to claim.
async fn wait_an_hour(side: &Side) -> Result<()> {
    println!("  ... {} later ...", show_seconds(Seconds(HOUR)));
    side.rig.anvil.warp(HOUR).await
}

fn tell(Player(name, _): Player, what: &str, gas: u64) {
    println!("  {name:<11}{what:<62}{:>10} gas", grouped(gas));
}

fn address(player: Player) -> Address {
    account(player.1).address()
}

fn tokens(count: u64) -> U256 {
    U256::from(count) * U256::from(10u64.pow(18))
}
