//! Following a source chain whose certificates can each be verified alone. Such a chain provides a [`Feed`] for
//! one node or recording, and gets the rest from here.

mod feed;
mod follower;
mod location;
mod recording;
mod source;

pub use feed::{CertificateOf, Feed, find_checkpoint};
pub use follower::{Follower, Status};
pub use location::Location;
pub use recording::{Recorded, Recording};
pub use source::CertifiedSource;
