//! The command line of `popos`.

mod add;
mod bench;
mod checker;
mod checkpoint;
mod deliver;
mod deploy;
mod doctor;
mod drill;
mod explorer;
mod message;
mod money;
mod network;
mod prove;
mod prove_event;
mod prover;
mod rpc;
mod sponsor;
mod status;
mod steward;
mod sync;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand, ValueEnum};
use clap_complete::Shell;
use popos_runtime::{
    cli::{config, options::Common, print, run},
    progress,
};

/// An optimistic bridge that brings finalized headers of Ethereum, Sui and Cardano to EVM chains.
#[derive(Parser)]
#[command(name = "popos", version)]
struct Popos {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    /// Try your endpoints, sources and account for all that the bots need, and say how to mend what is missing
    Doctor(doctor::Args),
    /// Deploy a bridge that starts from a checkpoint
    Deploy(deploy::Args),
    /// Deploy the contracts through which applications use a bridge
    #[command(subcommand)]
    Add(add::Command),
    /// Prove a fact about the source chain, and have the deployed checker confirm it
    #[command(subcommand)]
    Prove(prove::Command),
    /// Send a message from the source chain
    Send(message::Send),
    /// Deliver messages yourself, whatever the relayers do
    Deliver(deliver::Args),
    /// Pay whoever delivers the messages from one sender to one recipient
    #[command(subcommand)]
    Sponsor(sponsor::Command),
    /// Show the accepted header, claims, games, alarms, deadlines and credit
    Status(status::Args),
    /// Serve a web page that shows a bridge live. With --source it judges claims, and with --source-rpc it follows messages
    Explorer(explorer::Args),
    /// Lie to a bridge, flood it, or harass its relayers, to see that your bots answer
    Drill(drill::Args),
    /// Stake one bond to hold each claim in its window until it is proven, unless it has two or more new periods
    Alarm(money::Alarm),
    /// Collect what a bridge and its gateway owe your account
    Withdraw(money::Withdraw),
    /// Add to the pool that rewards relayers; this cannot be taken back
    Fund(money::Fund),
    /// Keep the fork table ahead of the source chain
    #[command(subcommand)]
    Steward(steward::Command),
    /// Serve light clients, from a source chain's nodes
    Prover(prover::Args),
    /// Find the latest finalized header through untrusted provers
    Sync(sync::Args),
    /// Serve a wallet's JSON-RPC from an untrusted endpoint, verifying every answer
    Rpc(rpc::Args),
    /// Measure the figures that the docs give
    #[command(subcommand)]
    Bench(bench::Command),
    /// Print a shell's completions
    Completions {
        /// The shell that will load them
        shell: Shell,
        /// The program that they are for
        #[arg(default_value = "popos")]
        program: Program,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Program {
    Popos,
    PoposRelayer,
    PoposChallenger,
}

impl Program {
    fn command(self) -> clap::Command {
        match self {
            Self::Popos => Popos::command(),
            Self::PoposRelayer => popos_relayer::flags::Flags::command(),
            Self::PoposChallenger => popos_challenger::flags::Flags::command(),
        }
    }
}

impl Command {
    async fn run(self) -> Result<()> {
        match self {
            Self::Doctor(args) => args.run().await,
            Self::Deploy(args) => args.run().await,
            Self::Add(command) => command.run().await,
            Self::Prove(command) => progress::during("building the proof", command.run()).await,
            Self::Send(args) => args.run().await,
            Self::Deliver(args) => args.run().await,
            Self::Sponsor(command) => command.run().await,
            Self::Status(args) => args.run().await,
            Self::Explorer(args) => args.run().await,
            Self::Drill(args) => args.run().await,
            Self::Alarm(args) => args.run().await,
            Self::Withdraw(args) => args.run().await,
            Self::Fund(args) => args.run().await,
            Self::Steward(command) => command.run().await,
            Self::Prover(args) => args.run().await,
            Self::Sync(args) => progress::during("asking the provers", args.run()).await,
            Self::Rpc(args) => args.run().await,
            Self::Bench(command) => progress::during("measuring", command.run()).await,
            Self::Completions { shell, program } => {
                let (mut command, mut script) = (program.command(), Vec::new());
                let name = command.get_name().to_owned();
                clap_complete::generate(shell, &mut command, name, &mut script);
                print(String::from_utf8_lossy(&script))
            }
        }
    }
}

/// The command lines of the three programs.
pub fn programs() -> Vec<clap::Command> {
    Program::value_variants().iter().map(|program| program.command()).collect()
}

pub fn popos() -> ExitCode {
    let (Popos { command, common }, file) = config::parse(network::check_value);
    run(&common, &file, command.run())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_lines_are_well_formed() {
        programs().into_iter().for_each(clap::Command::debug_assert);
    }

    #[test]
    fn the_settings_file_knows_exactly_the_keys_of_the_three_programs() {
        let keys = programs().into_iter().flat_map(|program| config::keys_of(&program));
        assert_eq!(Vec::from_iter(std::collections::BTreeSet::from_iter(keys)), config::KEYS);
    }
}
