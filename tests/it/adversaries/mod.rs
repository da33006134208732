//! The bots' strategies against adversaries, on the committed bytecode, with time moved by hand.

mod alarms;
mod arena;
mod crowds;
mod everywhere;
mod lagging;
mod liars;
mod pairings;
mod players;
mod relaying;
mod reorgs;
mod source;
