//! The numbers that must not be mixed up: times, durations, slots, periods and leaf indices.
//!
//! Many of them come from nodes and from other players, so all their arithmetic saturates.

use std::{
    fmt,
    ops::{Add, AddAssign, Div, Mul, Sub},
    time::Duration,
};

use serde::{Deserialize, Serialize};

/// Defines a type around a `u64`, which is stored as the bare number.
macro_rules! unit {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub u64);
    };
}

/// Lets a point on a scale move by a distance, and gives the distance between two points.
macro_rules! scale {
    ($point:ident, $distance:ty) => {
        impl Add<$distance> for $point {
            type Output = Self;

            fn add(self, distance: $distance) -> Self {
                Self(self.0.saturating_add(distance.into()))
            }
        }

        impl Sub<$distance> for $point {
            type Output = Self;

            fn sub(self, distance: $distance) -> Self {
                Self(self.0.saturating_sub(distance.into()))
            }
        }

        impl AddAssign<$distance> for $point {
            fn add_assign(&mut self, distance: $distance) {
                *self = *self + distance;
            }
        }

        impl $point {
            /// How far this lies after `earlier`, or zero if it does not.
            pub fn since(self, earlier: Self) -> $distance {
                self.0.saturating_sub(earlier.0).into()
            }
        }
    };
}

unit! {
    /// A moment, in seconds since 1970. Strategies know only those of the destination chain's blocks.
    Timestamp
}
unit! {
    /// A duration on a chain's clock. [`Duration`] is for the local clock.
    Seconds
}
unit! {
    /// A moment at which the source chain can make a block.
    Slot
}
unit! {
    /// A stretch of slots with one committee, numbered from the source chain's start.
    Period
}
unit! {
    /// A leaf of one bridge's tree. Leaf 0 is for the period of the bridge's checkpoint.
    LeafIndex
}

scale!(Timestamp, Seconds);
scale!(Slot, u64);
scale!(Period, u64);
scale!(LeafIndex, u64);

impl Timestamp {
    /// A time that never comes.
    pub const MAX: Self = Self(u64::MAX);

    /// How far apart two times are, whichever is the earlier.
    pub fn abs_diff(self, other: Self) -> Seconds {
        Seconds(self.0.abs_diff(other.0))
    }
}

impl Seconds {
    pub const ZERO: Self = Self(0);
    /// A duration that never ends.
    pub const MAX: Self = Self(u64::MAX);

    pub const fn minutes(minutes: u64) -> Self {
        Self(minutes.saturating_mul(60))
    }

    pub const fn hours(hours: u64) -> Self {
        Self(hours.saturating_mul(3600))
    }
}

impl Period {
    /// The periods from this one up to `end`, which is left out.
    pub fn until(self, end: Self) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (self.0..end.0).map(Self)
    }
}

impl LeafIndex {
    /// The last leaf of a tree of `size` leaves. No tree is empty.
    pub fn last_of(size: u64) -> Self {
        Self(size.saturating_sub(1))
    }

    /// The size of the tree that ends with this leaf.
    pub fn tree_size(self) -> u64 {
        self.0.saturating_add(1)
    }
}

impl Add for Seconds {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Seconds {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<Seconds> for u64 {
    type Output = Seconds;

    fn mul(self, seconds: Seconds) -> Seconds {
        Seconds(self.saturating_mul(seconds.0))
    }
}

impl Div<u64> for Seconds {
    type Output = Self;

    fn div(self, divisor: u64) -> Self {
        Self(self.0 / divisor)
    }
}

impl From<u64> for Seconds {
    fn from(seconds: u64) -> Self {
        Self(seconds)
    }
}

impl From<Seconds> for u64 {
    fn from(seconds: Seconds) -> Self {
        seconds.0
    }
}

/// Rounds down.
impl From<Duration> for Seconds {
    fn from(duration: Duration) -> Self {
        Self(duration.as_secs())
    }
}

impl From<Seconds> for Duration {
    fn from(seconds: Seconds) -> Self {
        Self::from_secs(seconds.0)
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_saturates_at_both_ends() {
        assert_eq!(Timestamp(5) + Seconds::MAX, Timestamp::MAX);
        assert_eq!(
            (Timestamp(5) - Seconds(6), Timestamp(5).since(Timestamp(6))),
            (Timestamp(0), Seconds::ZERO)
        );
        assert_eq!((2 * Seconds::MAX, Seconds(1) - Seconds(2)), (Seconds::MAX, Seconds::ZERO));
        assert_eq!((Period(7).since(Period(3)), LeafIndex::last_of(0)), (4, LeafIndex(0)));
    }
}
