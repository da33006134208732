/// The node that covers the 2^height leaves from `index × 2^height` on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Position {
    pub height: u8,
    pub index: u64,
}

impl Position {
    pub fn leaf(index: u64) -> Self {
        Self { height: 0, index }
    }

    /// Its first leaf. Like [`Self::end`], this saturates for a position that no tree has.
    pub fn start(self) -> u64 {
        self.index.saturating_mul(self.width())
    }

    /// The leaf after its last.
    pub fn end(self) -> u64 {
        self.start().saturating_add(self.width())
    }

    pub fn width(self) -> u64 {
        1u64.checked_shl(self.height.into()).unwrap_or(u64::MAX)
    }

    pub fn contains(self, other: Self) -> bool {
        self.start() <= other.start() && other.end() <= self.end()
    }

    /// Its descendants `levels` down, left to right; or its leaves, if they are nearer.
    pub fn descendants(self, levels: u8) -> impl Iterator<Item = Self> {
        let height = self.height.saturating_sub(levels);
        let range = Self { height: self.height - height, ..self };
        (range.start()..range.end()).map(move |index| Self { height, index })
    }

    /// The fewest nodes that cover the leaves `start..end`, left to right. From 0, those are a tree's peaks.
    pub fn cover(mut start: u64, end: u64) -> Vec<Self> {
        let mut nodes = Vec::new();
        while start < end {
            let height = start.trailing_zeros().min((end - start).ilog2()) as u8;
            nodes.push(Self { height, index: start >> height });
            start += 1 << height;
        }
        nodes
    }
}
