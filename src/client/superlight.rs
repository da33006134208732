//! The superlight client: peaks against peaks, then bisection down to the first leaf on which provers differ.
//!
//! This is the bridge's game. Every side defends its own tree, and the client is both referee and challenger.

use alloy::primitives::B256;
use futures::{
    FutureExt,
    future::{BoxFuture, join_all},
};
use popos_core::{
    game::{ClaimedTree, Openings},
    source::Checkpoint,
    tree::{self, Position, Tree},
    units::LeafIndex,
};

use super::{
    contender::Contender,
    report::{Failure, Fate, Fault},
    tournament::{self, Dispute},
};

/// A node on which all sides of a game agree, and that ends where the disputed node starts.
type Neighbour = Option<(Position, B256)>;

/// The last of the first `size` committees. Each move opens a node `levels` down.
pub async fn agree<C: Checkpoint>(
    contenders: &[Contender<'_, C>],
    size: u64,
    levels: u8,
) -> Result<B256, Failure> {
    let tips = join_all(contenders.iter().map(|contender| async move {
        let own = (contender.size == size).then(|| contender.statement.tip.clone());
        let tip = match own {
            Some(tip) => tip,
            None => contender.judge(contender.remote.tip(size).await)?,
        };
        Some((contender, tip))
    }));
    let tips: Vec<_> = tips.await.into_iter().flatten().collect();

    let (mut rows, mut positions) = (Vec::new(), Vec::new());
    for (contender, tip) in &tips {
        let hashes;
        (positions, hashes) = tip.posted(size).new_pieces(contender.period(LeafIndex(0))).into_iter().unzip();
        rows.push((*contender, hashes));
    }
    tournament::settle(rows, |dispute| play(dispute, &positions, None, levels)).await?;
    let winner = tips.iter().find(|(contender, _)| contender.is_in());
    winner.map(|(_, tip)| tip.committee).ok_or(Failure::NoSurvivor)
}

/// Plays out a dispute about one of `positions`. Where more than two sides open a node, they may part at several
/// of its descendants, and the game branches.
fn play<'a, C: Checkpoint>(
    dispute: Dispute<&'a Contender<'a, C>>,
    positions: &[Position],
    before_positions: Neighbour,
    levels: u8,
) -> BoxFuture<'a, Option<LeafIndex>> {
    let node = positions[dispute.column];
    let neighbour = dispute.before.map(|hash| (positions[dispute.column - 1], hash)).or(before_positions);
    async move {
        let sides = dispute.sides.into_iter();
        if node.height == 0 {
            let proofs = sides.map(|(side, hash)| async move {
                side.judge(prove(side, LeafIndex(node.index), hash, neighbour).await)
            });
            join_all(proofs).await;
            return Some(LeafIndex(node.index));
        }
        let rows = tournament::rows(sides.map(|(side, hash)| (side, open(side, node, hash, levels)))).await;
        let descendants: Vec<_> = node.descendants(levels).collect();
        let disputes = tournament::disputes(&rows).into_iter();
        let games = disputes.map(|dispute| play(dispute, &descendants, neighbour, levels));
        join_all(games).await.into_iter().flatten().min()
    }
    .boxed()
}

async fn open<C: Checkpoint>(
    side: &Contender<'_, C>,
    node: Position,
    hash: B256,
    levels: u8,
) -> Result<Vec<B256>, Fault> {
    let mut openings = Openings::default();
    openings.add(side.remote.open(node, levels).await?);
    let descendants = (openings.below(node, hash, levels))
        .ok_or_else(|| Fate::Lied.because("the nodes that it opened do not hash to their ancestor"))?;
    Ok(descendants.into_iter().map(|(_, hash)| hash).collect())
}

/// Makes a side show the committee before the leaf, and the handover from it to the committee with this leaf hash.
async fn prove<C: Checkpoint>(
    side: &Contender<'_, C>,
    leaf: LeafIndex,
    hash: B256,
    neighbour: Neighbour,
) -> Result<(), Fault> {
    let committee = match neighbour {
        None => side.start.committee,
        Some((neighbour, agreed)) => {
            let proof = side.remote.proof::<C::Evidence>(leaf).await?;
            let (before, nothing) =
                (proof.before.posted(leaf.0), Tree::new(side.period(LeafIndex(0)).0, 0, []));
            if ClaimedTree::new(&before, &nothing, &Openings::default(), 1).node(neighbour) != Some(agreed) {
                return Err(side.false_committee(leaf - 1));
            }
            side.verify_handover(leaf, proof.before.committee, &proof.handover)?
        }
    };
    if tree::leaf(side.period(leaf).0, committee) == hash { Ok(()) } else { Err(side.false_committee(leaf)) }
}
