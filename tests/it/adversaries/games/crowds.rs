//! An honest claim among many adversaries, and among players that are contracts.

use alloy::primitives::{Address, U256, hex};
use popos::drill::strategy::{self as drill, Lie};
use popos_core::{
    game::{Move, Snapshot},
    units::Seconds,
};

use super::{
    arena::{ACCOMPLICE, Arena, BOND, CHALLENGER, CLOCK, COLLATERAL, LIAR, RELAYER, WINDOW},
    liars::{BASE, LEAF, LIE, SIZE, behind},
    players::{Relayer, assert_true, attempt, challenge_at, play_out, tell, watch},
    source::{FINAL, FIRST_PERIOD, forger},
};

const GAS_PRICE: i128 = 30_000_000_000;

pub fn profit_after_gas(arena: &Arena, player: Address) -> i128 {
    arena.profit(player) - i128::from(arena.gas_used(player)) * GAS_PRICE
}

#[test]
fn a_hundred_challenges_and_a_hundred_lies_delay_no_longer_than_two_clocks() {
    let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
    let (posted_at, mut relayer) = (arena.evm.now, Relayer::claim(&mut arena, history));
    let kinds = (BASE..SIZE).map(|leaf| Lie::Committee(FIRST_PERIOD + leaf)).chain([Lie::Header]);
    let lies: Vec<_> = kinds.map(|lie| tell(&mut arena, history, lie)).collect();
    for lie in lies.iter().cycle().take(100 - lies.len()) {
        arena.send(LIAR, &Move::Post(lie.posted.clone())).unwrap();
    }
    assert_eq!(arena.snapshot(LIAR).claims.len(), 101);

    let window_end = posted_at + WINDOW;
    let (mut accepted_at, mut proofs) = (None, 0);
    play_out(&mut arena, |arena| {
        // The challenges come at the last second, and each side lets its clock run down to the last second.
        while arena.evm.now >= window_end - Seconds(1) {
            let mut steps = arena.play(ACCOMPLICE, |snapshot| {
                let honest = snapshot.claims.iter().filter(|claim| claim.claimant == RELAYER);
                drill::harass(&Snapshot { claims: honest.cloned().collect(), ..snapshot.clone() }, 100)
            });
            if arena.evm.now >= window_end + CLOCK - Seconds(2) {
                steps.extend(relayer.play(arena, history));
            }
            proofs += steps.iter().filter(|step| matches!(step, Move::ProveLeaf { .. })).count();
            if steps.is_empty() {
                break;
            }
        }
        watch(arena, history);
        attempt(arena, LIAR, |snapshot| {
            let moves = lies.iter().flat_map(|lie| drill::lie(snapshot, forger(), lie, true));
            moves.filter(|action| action.step != Move::Withdraw).collect()
        });
        accepted_at =
            accepted_at.or((arena.snapshot(RELAYER).accepted.size == SIZE).then_some(arena.evm.now));
    });

    assert_true(&mut arena, &FINAL.chain);
    assert_eq!((proofs, accepted_at), (100, Some(posted_at + WINDOW + 2 * CLOCK - Seconds(3))));
    assert_eq!((arena.profit(RELAYER), arena.profit(ACCOMPLICE)), (100 * BOND, -100 * BOND));
    assert_eq!((arena.profit(CHALLENGER), arena.profit(LIAR)), (50 * COLLATERAL, -100 * COLLATERAL));
    assert!(profit_after_gas(&arena, RELAYER) > 0 && profit_after_gas(&arena, CHALLENGER) > 0);
}

/// Creation code for a player that refuses all payment.
const REFUSER: &[u8] = &hex!("60038060095f395ff3" "5f5ffd");
/// Creation code for a player that, when it is paid anything, calls `withdraw(this)` on the payer.
const REENTERER: &[u8] =
    &hex!("601e8060095f395ff3" "34600557005b" "6351cff8d960e01b5f52" "30600452" "5f5f60245f5f335af100");

#[test]
fn players_that_are_contracts_block_nobody_and_get_only_their_due() {
    for (code, is_paid) in [(REFUSER, false), (REENTERER, true)] {
        let (mut arena, history) = (behind(&FINAL), FINAL.at(SIZE));
        let contract = arena.evm.deploy(code.into()).unwrap();
        arena.evm.set_balance(contract, U256::from(COLLATERAL + 2 * BOND));
        let mut relayer = Relayer::claim(&mut arena, history);
        // It challenges the true claim, lies, and wins a bond back by challenging its own lie.
        let lie = drill::invent(&arena.snapshot(contract), history, forger(), LIE).unwrap();
        arena.send(contract, &Move::Post(lie.posted.clone())).unwrap();
        arena.play(contract, |s| [1, 2].map(|seat| challenge_at(s, seat, history, LEAF).whenever()).into());

        play_out(&mut arena, |arena| {
            relayer.play(arena, history);
            watch(arena, history);
            attempt(arena, contract, |snapshot| drill::lie(snapshot, forger(), &lie, true));
        });
        assert_true(&mut arena, &FINAL.chain);
        assert_eq!((arena.profit(RELAYER), arena.profit(CHALLENGER)), (BOND, COLLATERAL / 2));
        let (held, owed) = (arena.evm.balance(contract).to(), arena.snapshot(contract).credit.to());
        assert_eq!((held, owed), if is_paid { (BOND, 0) } else { (0, BOND) });
    }
}
