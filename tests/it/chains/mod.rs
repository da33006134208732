//! Sui, Cardano and Algorand: their verifiers, and the real programs on them.

mod algorand;
mod cardano;
mod events;
mod programs;
mod sources;
mod sui;
mod twins;
