//! Delivering messages, beside the relayer's own role.

mod budget;
mod courier;
mod flags;
mod role;

pub use flags::DeliveryFlags;
pub use role::Delivering;
