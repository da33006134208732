//! The adversaries of a fire drill: a liar that lacks the true committees' keys, a flooder, and a harasser.
//!
//! [`strategy`] decides on their moves and does no I/O, and [`role`] plays them in the runtime's loop. Both work on
//! any source chain that has a [`Forger`].

mod certified;
mod ethereum;
mod forger;
mod ouroboros;
pub mod role;
pub mod strategy;

pub use certified::CertificateForger;
pub use ethereum::EthereumForger;
pub use forger::Forger;
pub use ouroboros::OuroborosForger;
