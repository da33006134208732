//! Recordings as people really save them.

use std::fs;

use popos_beacon::wire::ssz::Layout;

use super::*;

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// Rewrites each string of a JSON text, quotes and all.
fn respell(text: &str, spell: fn(&str) -> Option<String>) -> Vec<u8> {
    let parts = text.split('"').enumerate().map(|(i, part)| match i % 2 {
        0 => part.to_owned(),
        _ => spell(part).unwrap_or_else(|| format!("\"{part}\"")),
    });
    parts.collect::<String>().into()
}

fn ssz(update: &Update) -> Vec<u8> {
    Layout(CHAIN.fork_name(update.attested_header.beacon.slot)).write_update(update)
}

/// A clean recording in which one file is replaced.
fn with_file(name: &str, contents: impl AsRef<[u8]>) -> TempDir {
    let folder = record(String::into_bytes);
    fs::write(folder.path().join(name), contents).unwrap();
    folder
}

#[tokio::test]
async fn every_encoding_and_spelling_reads_alike() {
    let ways: [fn(String) -> Vec<u8>; 8] = [
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\r\n{text}\n").replace('\n', "\r\n").into(),
        |text| utf16(&format!("\u{feff}{text}").replace('\n', "\r\n"), u16::to_le_bytes),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        |text| utf16(&text, u16::to_le_bytes),
        |text| respell(&text, |string| string.parse::<u64>().ok().map(|number| number.to_string())),
        |text| respell(&text, |string| Some(format!("\"0X{}\"", string.strip_prefix("0x")?.to_uppercase()))),
        |text| respell(&text, |string| Some(format!("\" {} \"", string.strip_prefix("0x")?))),
    ];
    for way in ways {
        assert_followed(path(&record(way))).await;
    }
}

#[tokio::test]
async fn updates_may_have_any_names_grouping_and_format() {
    let folder = record(String::into_bytes);
    let inside = folder.path().join("updates");
    fs::remove_dir_all(&inside).and_then(|()| fs::create_dir(&inside)).unwrap();
    let frame = |update| [&(ssz(update).len() as u64 + 4).to_le_bytes()[..], &[0; 4], &ssz(update)].concat();
    for (name, contents) in [
        ("z", json!(UPDATES[0]).to_string().into()),
        ("two and one.JSON", json!({"data": updates([2, 1])}).to_string().into()),
        ("really ssz.json", ssz(&UPDATES[3])),
        ("a.bin", UPDATES[3..].iter().flat_map(frame).collect()),
    ] {
        fs::write(inside.join(name), contents).unwrap();
    }
    assert_followed(path(&folder)).await;
}

#[tokio::test]
async fn stray_files_are_passed_over() {
    let folder = record(String::into_bytes);
    fs::create_dir(folder.path().join("updates/old")).unwrap();
    for (name, contents) in [
        ("bootstrap.bak", &b"{"[..]),
        ("README.md", b"# Notes"),
        ("updates/.DS_Store", b"\0\0\0\x01Bud1"),
        ("updates/._3.json", b"\0\x05\x16\x07"),
        ("updates/Thumbs.db", b"\xd0\xcf\x11\xe0"),
        ("updates/notes.txt", b"[saved on Monday]"),
        ("updates/empty", b""),
        ("updates/7.json", br#"{"code": 404, "message": "not found"}"#),
        ("updates/8.json", b"[]"),
        ("updates/3 (copy).json", json!(UPDATES[3]).to_string().as_bytes()),
    ] {
        fs::write(folder.path().join(name), contents).unwrap();
    }
    assert_followed(path(&folder)).await;
    // Nor are they taken for a damaged update once the recording has run out.
    follower(&[path(&folder)]).sync(CURRENT + 9).await.unwrap();
}

#[tokio::test]
async fn a_truncated_file_is_named() {
    let (text, bytes) = (json!(UPDATES[3]).to_string(), ssz(&UPDATES[3]));
    let wide = utf16(&text, u16::to_le_bytes);
    for cut in [&text.as_bytes()[..9], &text.as_bytes()[..text.len() - 1], &bytes[..9999], &wide[..999], b""]
    {
        assert_stops(path(&with_file("updates/3.json", cut)), 3, "the file 3.json is damaged").await;
    }
    for (name, reached) in [("genesis.json", 0), ("bootstrap.json", 0), ("finality_update.json", CURRENT + 1)]
    {
        let cause = format!("the file {name} is damaged: its JSON is truncated; save it again");
        assert_stops(path(&with_file(name, r#"{"data": {"#)), reached, &cause).await;
    }
}

#[tokio::test]
async fn a_missing_file_is_named_and_taken_once_it_is_there() {
    let folder = record(String::into_bytes);
    let (file, aside) = (folder.path().join("updates/3.json"), folder.path().join("aside"));
    fs::rename(&file, &aside).unwrap();
    assert_stops(path(&folder), 3, "the update for period 3 is missing; add it").await;
    assert_harmless(path(&folder)).await;

    let mut follower = follower(&[path(&folder)]);
    assert!(follower.sync(CURRENT).await.is_err());
    fs::rename(&aside, &file).unwrap();
    catch_up(&mut follower).await;

    fs::remove_file(folder.path().join("bootstrap.json")).unwrap();
    assert_stops(path(&folder), 0, "it has no bootstrap.json or bootstrap.ssz").await;
}

#[tokio::test]
async fn a_bad_signature_or_branch_is_named_with_its_period() {
    let (mut signature, mut branch) = (UPDATES[3].clone(), UPDATES[3].clone());
    signature.sync_aggregate.sync_committee_signature[50] ^= 1;
    branch.finality_branch.reverse();
    for (update, cause) in [(signature, "its signature is wrong"), (branch, "its finality branch is wrong")] {
        let cause = format!("the update for period 3 is invalid: {cause}");
        assert_stops(path(&with_file("updates/3.json", ssz(&update))), 3, &cause).await;
    }
}

#[tokio::test]
async fn a_recording_of_another_network_is_refused() {
    let other = Chain::new(config(2), NOW);
    let genesis = json!(other.genesis()).to_string();
    assert_stops(path(&with_file("genesis.json", genesis)), 0, "it is on another network").await;
    let bootstrap = json!(other.bootstrap(other.checkpoint())).to_string();
    assert_stops(path(&with_file("bootstrap.json", bootstrap)), 0, "does not have the committee of period 0")
        .await;
}

#[test]
fn a_folder_that_is_not_there_is_named() {
    let error = Source::new("no/such/folder").err().unwrap().to_string();
    assert_eq!(error, "no/such/folder is neither a folder nor a URL that starts with http(s)://");
}
