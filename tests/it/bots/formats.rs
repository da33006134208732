//! What users have stored keeps opening. The files in `formats/` are as a release wrote them: never change one.

use std::{fs, path::Path};

use popos_beacon::Evidence;
use popos_core::units::Period;
use popos_ethereum::EthereumVerifier;
use popos_relayer::Defences;
use popos_runtime::{
    destination::{BridgeFile, FeeLimits, Sender},
    net::Rpc,
    store::DataDir,
};

use super::*;
use crate::support::{anvil::account, rig::refusal};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn format_1_opens_whole() {
    let rig = deployed(2, "").await;
    copy(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/bots/formats/1").as_ref(), &rig.path(""));
    let file = BridgeFile::load(&rig.path("bridge.json")).unwrap();
    assert_eq!((file.chain_id, file.address), (31337, account(DEPLOYER).address().create(1)));

    let data = DataDir::open(&rig.path("data"), file.chain_id, file.address).unwrap();
    let defences = Defences::open(&data, &EthereumVerifier).unwrap();
    let (id, defence) = defences.all().iter().next().unwrap();
    assert!(data.path(&format!("defences/{id}.ssz")).exists());
    assert_eq!(
        defence.handovers[&Period(0)].read::<Evidence>().unwrap().leaf,
        defence.posted.claim.last_committee
    );
    assert_eq!(
        defence.finality_proof.as_ref().unwrap().read::<Evidence>().unwrap().finalized.root(),
        defence.posted.claim.header.beacon_root
    );
    let journal = data.path(&format!("transactions-{:#x}.json", account(RELAYER).address()));
    let sender =
        Sender::new(Rpc::new(&[&rig.anvil.url]).unwrap(), account(RELAYER), 31337, FeeLimits::default());
    assert!(journal.exists() && sender.with_journal(journal).unwrap().is_at_rest());
    drop(data);

    let mut relayer = rig.command(RELAYER, "popos-relayer --once --config popos.toml");
    assert!(
        relayer
            .env_remove("POPOS_DATA_DIR")
            .env_remove("POPOS_BRIDGE")
            .output()
            .await
            .unwrap()
            .status
            .success()
    );
    assert_eq!(rig.snapshot(0).await.unwrap().claims.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unfinished_command_of_format_1_resumes_and_a_newer_one_is_left_alone() {
    let rig = deployed(1, "").await;
    let folder = rig.path("popos-data/commands");
    copy(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/bots/formats/commands-1").as_ref(), &folder);
    let path = folder.join(format!("31337-{:#x}.json", address(DEPLOYER)));
    let stored = fs::read_to_string(&path).unwrap();

    for (text, cause) in
        [(stored.replace("\"version\":1", "\"version\":2"), "upgrade"), (stored[..99].into(), "damaged")]
    {
        fs::write(&path, &text).unwrap();
        let error = refusal(&mut rig.command(DEPLOYER, "popos fund 1gwei")).await;
        assert!(error.contains(cause) && fs::read_to_string(&path).unwrap() == text, "{error}");
    }
    fs::write(&path, stored).unwrap();
    let log = rig.run(DEPLOYER, "popos fund 1gwei").await.unwrap();
    assert!(log.contains("taking up an unfinished run") && !path.exists(), "{log}");
    assert_eq!(rig.snapshot(0).await.unwrap().reward_pool, 1_000_000_000);
}
