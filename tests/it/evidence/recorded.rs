//! Every recorded update, as it is and with each field corrupted.

use popos_beacon::{Network, wire};
use popos_core::source::Handover;
use rayon::prelude::*;

use super::{
    corruption::{corrupt_finality, corrupt_handover},
    *,
};
use crate::support::{fixtures, recorded};

#[tokio::test]
async fn every_update_of_every_recording_is_judged_alike() {
    for recorded in recorded::all() {
        let (forks, updates, expected) =
            (recorded.forks().await, recorded.updates().await, &recorded.expected);
        let judges = Judges::new(&forks);
        let mut committees = vec![recorded.bootstrap().await.current_sync_committee];
        committees.extend(updates.iter().map(|update| update.next_sync_committee.clone().unwrap()));
        assert_eq!(updates.len(), expected.handovers.len());

        (&updates, &committees, &expected.handovers).into_par_iter().for_each(|(update, keys, wanted)| {
            let (handover, finality) =
                (Case::handover(&forks, update, keys), Case::finality(&forks, update, keys));
            let wanted = Handover { next_committee: wanted.next_committee_root, is_final: wanted.is_final };
            assert_eq!(judges.handover(&handover), Ok(wanted));
            assert_eq!(judges.handover(&finality), Err(Error::BadCommitteeBranch));
            assert_eq!(judges.finality(&handover), Err(Error::BadExecutionBranch));
            corrupt_handover(&judges, &handover);
            corrupt_finality(&judges, &finality);
        });

        let last = recorded.source().finality_update().await.unwrap().or(updates.last().cloned()).unwrap();
        let last =
            Case::finality(&forks, &last, &committees[(last.period() - expected.first_period) as usize]);
        assert_eq!(judges.finality(&last), Ok(expected.latest));
        corrupt_finality(&judges, &last);
    }
}

#[test]
fn sepolias_committees_with_repeated_keys_are_judged_alike() {
    let Some(root) = fixtures() else { return };
    let read = |name: &str| std::fs::read(root.join(format!("sepolia-electra/{name}.json"))).unwrap();
    let [current, next] = ["current", "next"].map(|which| {
        wire::plain::<Committee>(&read(&format!("{which}_sync_committee_7167008"))).unwrap().remove(0)
    });
    let distinct = |keys: &Committee| keys.pubkeys.iter().collect::<std::collections::HashSet<_>>().len();
    assert_eq!((distinct(&current), distinct(&next)), (438, 443));
    let sepolia = Network::built_in("sepolia").unwrap();
    let forks = sepolia.fork_table(&sepolia.genesis.unwrap());
    let judges = Judges::new(&forks);

    for slot in [7_167_008, 7_167_040] {
        let update = wire::finality_update(&read(&format!("finality_update_{slot}"))).unwrap();
        let finality = Case::finality(&forks, &update, &current);
        assert_eq!(judges.finality(&finality).unwrap().slot, slot);
        corrupt_finality(&judges, &finality);

        let evidence = finality.evidence.to_handover(&forks, current.root(), next.root()).unwrap();
        corrupt_handover(&judges, &Case { evidence, ..finality });
    }
    let update = wire::finality_update(&read("period_changing_update_7167040")).unwrap();
    corrupt_handover(&judges, &Case::handover(&forks, &update, &next));
    corrupt_finality(&judges, &Case::finality(&forks, &update, &next));
}
