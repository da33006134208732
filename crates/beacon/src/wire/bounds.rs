//! What both encodings are held to.

/// The most updates that one reply or file may hold. A node sends at most 128.
pub const MAX_UPDATES: usize = 1024;
