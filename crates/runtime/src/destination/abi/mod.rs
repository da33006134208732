//! The committed bridge contract, and its ABI in the game's terms. Nothing here does I/O.

mod bindings;
mod convert;
mod creation;
mod dispatch;
mod moves;
mod revert;

pub use bindings::Bridge;
pub use convert::{accepted, alarm, claim_seat, game, proven_at, terms, turn};
pub use creation::{bridge_code, bytecode_of};
pub use dispatch::has_function;
pub use moves::encode_move;
pub use revert::{explain_revert, name_error};
