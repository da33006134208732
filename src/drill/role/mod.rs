//! The adversaries as roles in the loop, with what they keep in a data directory.

mod flood;
mod judge;
mod single;

pub use flood::Flooder;
pub use judge::Judged;
pub use single::{Drill, Exercise};
