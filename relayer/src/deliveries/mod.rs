//! Delivering messages, beside the relayer's own role.

mod budget;
mod courier;
mod earnings;
mod flags;
mod outboxes;
mod planner;
mod queue;
mod retries;
mod role;
mod turn;

pub use flags::DeliveryFlags;
pub use role::Delivering;
