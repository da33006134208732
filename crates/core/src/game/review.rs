//! Which terms are safe to deploy.

use anyhow::{Result, ensure};

use super::{Terms, costs, terms::PRUDENT_WAIT};
use crate::{
    show::{show_amount, show_seconds},
    units::Seconds,
};

/// Less than this leaves no room to see a block, verify, and have a transaction included.
const SHORTEST_WAIT: Seconds = Seconds::minutes(1);

/// Refuses terms that cannot be safe, and returns a warning for each doubtful one.
/// `timelock` is the steward's, if there is one.
pub fn review(terms: &Terms, timelock: Option<Seconds>, gas_price: u128) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (flag, seconds) in [("--window", terms.window), ("--clock", terms.clock)] {
        let shortest = show_seconds(SHORTEST_WAIT);
        ensure!(
            seconds >= SHORTEST_WAIT,
            "{flag} must be at least {shortest}, or honest players cannot move in time"
        );
        ensure!(u32::try_from(seconds.0).is_ok(), "{flag} is too long");
        if seconds < PRUDENT_WAIT {
            warnings.push(format!(
                "{flag} is under an hour: a short outage could let a lie through or cost a stake"
            ));
        }
    }
    let finality = terms.calendar().length_of(terms.limits.finality_slots);
    let oldest = finality + terms.calendar().imprecision();
    ensure!(
        terms.max_age >= oldest,
        "--max-age must be at least {}, for a header is that old before the next is finalized",
        show_seconds(oldest)
    );
    ensure!(terms.collateral > 0, "--collateral must be more than zero, or lies cost nothing");
    ensure!(terms.bond > 0, "--bond must be more than zero, or draining a relayer's gas costs nothing");
    let longest_claim = terms.longest_claim();
    ensure!(
        timelock.is_none_or(|timelock| timelock > longest_claim),
        "--timelock must be longer than {}, which a claim can take, or users cannot leave before a false fork",
        show_seconds(longest_claim)
    );

    let defence = costs::defence_cost(terms, gas_price);
    let cost = format!("{} at this chain's gas price", show_amount(defence));
    let period = terms.calendar().period_length();
    let doubts = [
        (
            terms.time_to_add_leaf() + finality > period,
            format!(
                "--window and twice --clock leave too little of a period of {}: a relayer that is challenged \
                 cannot keep the bridge current, and then the alarm does not stop every lie",
                show_seconds(period)
            ),
        ),
        (
            terms.bond < defence,
            format!("--bond is below the worst-case defence, {cost}: challenges can drain a relayer"),
        ),
        (
            terms.collateral / 2 < defence,
            format!("half of --collateral is below the worst-case dispute, {cost}: challenging does not pay"),
        ),
        (
            terms.bond > terms.collateral,
            "--bond is above --collateral: a challenger needs more capital than the liar that it fights"
                .into(),
        ),
        (
            terms.max_age == Seconds::MAX,
            "--max-age is none: the keys of a long-retired committee can forge a header".into(),
        ),
        (
            terms.instant,
            "--instant lets a recent committee's keys skip the window, and with it the challengers".into(),
        ),
    ];
    warnings.extend(doubts.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning));
    Ok(warnings)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::{Limits, SlotClock, Timing};

    const GWEI: u128 = 1_000_000_000;
    const DEFAULTS: Terms = Terms {
        slot_clock: SlotClock { genesis_time: 0, seconds_per_slot: 12 },
        limits: Limits {
            timing: Timing::Slots { per_period: 8192 },
            finality_slots: 96,
            worst_defence_gas: 1_750_000,
        },
        window: Seconds(4 * 3600),
        clock: Seconds(4 * 3600),
        max_age: Seconds(24 * 3600),
        collateral: GWEI * GWEI,
        bond: GWEI * GWEI / 20,
        reward_per_slot: 0,
        levels: 5,
        instant: false,
    };

    #[test]
    fn unsafe_terms_are_refused_by_name() {
        for (terms, timelock, flag) in [
            (Terms { window: Seconds(59), ..DEFAULTS }, None, "--window"),
            (Terms { clock: Seconds(0), ..DEFAULTS }, None, "--clock"),
            (Terms { clock: Seconds(1 << 32), ..DEFAULTS }, None, "--clock"),
            (Terms { max_age: Seconds(1151), ..DEFAULTS }, None, "--max-age"),
            (Terms { collateral: 0, ..DEFAULTS }, None, "--collateral"),
            (Terms { bond: 0, ..DEFAULTS }, None, "--bond"),
            (DEFAULTS, Some(Seconds(12 * 3600)), "--timelock"),
        ] {
            assert!(review(&terms, timelock, GWEI).unwrap_err().to_string().starts_with(flag), "{flag}");
        }
    }

    #[test]
    fn two_stakes_overlap_on_default_terms() {
        let stakes =
            [3600, 0, 3 * 3600, 5 * 3600].map(|margin| costs::overlapping_stakes(&DEFAULTS, Seconds(margin)));
        assert_eq!(stakes, [2, 1, 4, 8]);
    }

    #[test]
    fn each_doubtful_term_gets_one_warning() {
        assert_eq!(review(&DEFAULTS, Some(Seconds(12 * 3600 + 1)), 20 * GWEI).unwrap(), [""; 0]);
        for (terms, gas_price, start) in [
            (DEFAULTS, 40 * GWEI, "--bond is below"),
            (Terms { bond: 2 * GWEI * GWEI, ..DEFAULTS }, GWEI, "--bond is above"),
            (Terms { collateral: DEFAULTS.bond, ..DEFAULTS }, 20 * GWEI, "half of --collateral"),
            (Terms { window: Seconds(60), ..DEFAULTS }, GWEI, "--window"),
            (Terms { clock: Seconds(12 * 3600), ..DEFAULTS }, GWEI, "--window and twice --clock"),
            (Terms { max_age: Seconds::MAX, ..DEFAULTS }, GWEI, "--max-age"),
            (Terms { instant: true, ..DEFAULTS }, GWEI, "--instant"),
        ] {
            let warnings = review(&terms, None, gas_price).unwrap();
            assert!(matches!(&warnings[..], [warning] if warning.starts_with(start)), "{warnings:?}");
        }
    }
}
