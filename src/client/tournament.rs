//! Who plays whom. Provers lay rows of hashes side by side, and wherever rows that were equal so far part, one
//! prover for each side plays a game about that column. So `q` provers have fewer than `q` games, all at once.
//!
//! ```text
//! honest  a b c d     column 1: honest against liar 1
//! liar 1  a X Y Z     column 3: honest against liar 2
//! liar 2  a b c W
//! ```
//!
//! A game puts out only those who fail in it. If the one who played for a side throws the game, the next round
//! sends another, so nobody loses for what someone else did.

use std::collections::BTreeMap;

use alloy::primitives::B256;
use futures::future::join_all;
use popos_core::{source::Checkpoint, units::LeafIndex};

use super::{
    contender::Contender,
    report::{Failure, Fault},
};

/// A prover, and what it says at each of the positions that are compared.
pub type Row<'a, C> = (&'a Contender<'a, C>, Vec<B256>);

#[derive(Debug, PartialEq, Eq)]
pub struct Dispute<P> {
    pub column: usize,
    /// What all sides have in the column before.
    pub before: Option<B256>,
    /// One prover for each hash in the column.
    pub sides: Vec<(P, B256)>,
}

/// Rows must be equally long.
pub fn disputes<P: Copy>(rows: &[(P, Vec<B256>)]) -> Vec<Dispute<P>> {
    let (mut disputes, mut groups) = (Vec::new(), vec![Vec::from_iter(rows)]);
    while let Some(group) = groups.pop() {
        let Some((_, first)) = group.first() else { continue };
        let differs = |&column: &usize| group.iter().any(|(_, row)| row[column] != first[column]);
        let Some(column) = (0..first.len()).find(differs) else { continue };

        let mut sides = BTreeMap::<B256, Vec<_>>::new();
        group.iter().for_each(|&row| sides.entry(row.1[column]).or_default().push(row));
        disputes.push(Dispute {
            column,
            before: first[..column].last().copied(),
            sides: sides.iter().map(|(hash, side)| (side[0].0, *hash)).collect(),
        });
        groups.extend(sides.into_values());
    }
    disputes
}

/// Plays rounds until the provers that are left agree, and returns the row of one of them. `play` gives the
/// first leaf at which the sides of its game differ, if it gets that far.
pub async fn settle<'a, C: Checkpoint, Game: Future<Output = Option<LeafIndex>>>(
    mut rows: Vec<Row<'a, C>>,
    play: impl Fn(Dispute<&'a Contender<'a, C>>) -> Game,
) -> Result<Row<'a, C>, Failure> {
    loop {
        rows.retain(|(contender, _)| contender.is_in());
        let disputes = disputes(&rows);
        if disputes.is_empty() {
            return rows.pop().ok_or(Failure::NoSurvivor);
        }
        let leaves = join_all(disputes.into_iter().map(&play)).await;

        // Two liars can both prove a leaf, from a false committee that they share. But then they lose an earlier
        // game against the honest prover. If nobody lost, the first such committee is one that everyone has.
        if rows.iter().all(|(contender, _)| contender.is_in()) {
            let leaf = leaves.into_iter().flatten().min().unwrap_or_default();
            return Err(Failure::Conflict(rows[0].0.period(leaf) - 1));
        }
    }
}

/// Asks each prover for its row, all at once, and puts out those that do not give one.
pub async fn rows<'a, C: Checkpoint, Reply: Future<Output = Result<Vec<B256>, Fault>>>(
    replies: impl Iterator<Item = (&'a Contender<'a, C>, Reply)>,
) -> Vec<Row<'a, C>> {
    let asked = replies.filter(|(contender, _)| contender.is_in());
    let asked =
        asked.map(|(contender, reply)| async move { Some((contender, contender.judge(reply.await)?)) });
    join_all(asked).await.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_parting_of_rows_is_one_game_with_one_prover_a_side() {
        let hash = |letter| B256::repeat_byte(letter);
        let rows =
            ["abcd", "aXYZ", "abcW", "abcd", "aXYV", "aU.."].map(|row| row.bytes().map(hash).collect());
        let mut found = disputes(&Vec::from_iter(rows.into_iter().enumerate()));
        found.sort_by_key(|dispute| (dispute.column, dispute.before));

        let dispute = |column, before, sides: &[(usize, u8)]| Dispute {
            column,
            before: Some(hash(before)),
            sides: sides.iter().map(|&(prover, letter)| (prover, hash(letter))).collect(),
        };
        let expected = [
            dispute(1, b'a', &[(5, b'U'), (1, b'X'), (0, b'b')]),
            dispute(3, b'Y', &[(4, b'V'), (1, b'Z')]),
            dispute(3, b'c', &[(2, b'W'), (0, b'd')]),
        ];
        assert_eq!(found, expected);
    }
}
