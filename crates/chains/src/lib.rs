//! The source chains that a bridge can be from. A bridge's file says which one it is, and this is where the
//! programs turn that into bindings and a source.

mod chain;
mod source;

pub use chain::{Chain, any_binding, ethereum_binding};
pub use source::AnySource;
