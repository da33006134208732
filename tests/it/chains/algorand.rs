//! Algorand's verifier on mainnet's state proofs, and the light clients on it.

use std::time::Duration;

use alloy::primitives::Bytes;
use popos::{
    bench::chains::{clients, subject},
    devnet::algorand::Accounts,
};
use popos_algorand::{
    AlgorandVerifier, Certificate, Error, coins,
    proof::{Reveal, StateProof},
};
use popos_core::{
    source::{Certificate as _, Verifier},
    units::Period,
};

use crate::support::{Change, fixtures};

fn verdict(truth: &Certificate, certificate: &Certificate) -> Result<(), Error> {
    AlgorandVerifier.verify_handover(truth.period(), truth.voters.hash(), certificate).map(drop)
}

fn flip(bytes: &mut Bytes, place: usize) {
    let mut changed = bytes.to_vec();
    changed[place] ^= 1;
    *bytes = changed.into();
}

fn first(proof: &mut StateProof) -> &mut Reveal {
    proof.reveals.values_mut().next().unwrap()
}

fn assert_each_corruption_gets_its_error(truth: &Certificate) {
    assert_eq!(verdict(truth, truth), Ok(()));
    let outside: [(Change<Certificate>, Error); 8] = [
        (|c| c.voters.commitment[0] ^= 1, Error::NotTheseVoters),
        (|c| c.voters.ln_proven_weight -= 1, Error::NotTheseVoters),
        (|c| c.message.first_round += 1, Error::WrongRounds),
        (|c| c.message.last_round += 256, Error::WrongRounds),
        (|c| c.message.headers_root[0] ^= 1, Error::BadSignature),
        (|c| c.message.next.commitment[0] ^= 1, Error::BadSignature),
        (|c| c.message.next.ln_proven_weight -= 1, Error::BadSignature),
        (|c| c.proof.truncate(1000), Error::Malformed),
    ];
    for (number, (corrupt, error)) in outside.into_iter().enumerate() {
        let mut certificate = truth.clone();
        corrupt(&mut certificate);
        assert_eq!(verdict(truth, &certificate), Err(error), "case {number}");
    }
    let inside: [(Change<StateProof>, Error); 17] = [
        (|p| p.holders.truncate(p.holders.len() - 1), Error::WrongNumberOfCoins),
        (|p| p.holders.resize(641, 0), Error::WrongNumberOfCoins),
        (|p| p.signed_weight = 0, Error::WrongNumberOfCoins),
        (|p| p.signed_weight += 1, Error::CoinNotHeld),
        (|p| p.holders[0] ^= 1, Error::CoinNotHeld),
        (|p| first(p).voter.weight += 1, Error::NotAVoter),
        (|p| first(p).voter.keys.lifetime -= 1, Error::NotAVoter),
        (|p| p.voters_path.depth += 1, Error::NotAVoter),
        (|p| p.voters_path.depth = 255, Error::NotAVoter),
        (|p| p.voters_path.siblings.push(Default::default()), Error::NotAVoter),
        (|p| first(p).vote.signature.key_index ^= 1, Error::NotTheVotersKey),
        (|p| flip(&mut first(p).vote.signature.key.bytes, 9), Error::NotTheVotersKey),
        (|p| flip(&mut first(p).vote.signature.compressed, 1), Error::BadSignature),
        (|p| first(p).vote.signature.compressed.truncate(900), Error::BadSignature),
        (|p| p.salt_version = 1, Error::BadSignature),
        (|p| first(p).vote.weight_before += 1, Error::SignatureNotCommitted),
        (|p| p.signatures_root[0] ^= 1, Error::SignatureNotCommitted),
    ];
    for (number, (corrupt, error)) in inside.into_iter().enumerate() {
        let mut proof = StateProof::decode(&truth.proof).unwrap();
        corrupt(&mut proof);
        assert_eq!(
            verdict(truth, &Certificate { proof: proof.encode(), ..truth.clone() }),
            Err(error),
            "case {number}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn mainnets_proofs_verify_and_win_against_lying_provers() {
    let Some(data) = fixtures() else { return };
    let mainnet = subject::algorand(&data.join("algorand")).await.unwrap();
    let rounds: Vec<u64> = mainnet.archive.handovers.iter().map(|proof| proof.message.last_round).collect();
    assert_eq!(rounds, [60_000_000, 60_000_256]);
    for certificate in &mainnet.archive.handovers {
        // Algorand's provers reveal the least number that will do.
        let proof = StateProof::decode(&certificate.proof).unwrap();
        let least = (1..).find(|count| {
            coins::are_enough(*count, proof.signed_weight, certificate.voters.ln_proven_weight)
        });
        assert_eq!(least, Some(proof.holders.len()));
    }
    assert_each_corruption_gets_its_error(&mainnet.archive.handovers[0]);
    clients::measure(&mainnet, &Accounts::draw(9), Duration::ZERO).await.unwrap();
}

#[test]
fn each_corrupted_field_of_a_simulated_proof_gets_its_error() {
    assert_each_corruption_gets_its_error(
        &Accounts::draw(1).certify(Accounts::draw(2).message(Period(9))).unwrap(),
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn on_a_longer_chain_the_tournaments_take_a_fraction_of_the_linear_clients_bytes() {
    let chain = subject::simulated_algorand(100).await.unwrap();
    let syncs = clients::measure(&chain, &Accounts::draw(9), Duration::ZERO).await.unwrap();
    assert!(syncs[1..].iter().all(|sync| 4 * sync.bytes < syncs[0].bytes), "{syncs:?}");
}
