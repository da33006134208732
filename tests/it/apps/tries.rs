//! The contract's trie walk, against tries that alloy-trie builds.

use std::collections::BTreeMap;

use alloy::primitives::Bytes;
use popos_apps::execution::{
    Checker::{CheckerErrors, trieValueCall},
    trie,
};
use rand::{Rng, SeedableRng, seq::IteratorRandom};
use rand_chacha::ChaCha8Rng;

use super::{Chain, spoiled};

fn random_bytes(rng: &mut ChaCha8Rng, length: usize, mask: u8) -> Vec<u8> {
    (0..length).map(|_| rng.random::<u8>() & mask).collect()
}

#[tokio::test]
async fn random_tries_give_each_value_and_each_absence() {
    let chain = Chain::start(&[]).await;
    let (mut present, mut absent) = (0, 0);
    for seed in 0..72 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // Few distinct nibbles make extensions, and short keys and values make embedded nodes.
        let mask = [0xff, 0x11, 0x01][seed as usize % 3];
        let key_length = [1, 3, 8, 32][seed as usize / 3 % 4];
        let size = [0, 1, 2, 9, 60, 400][seed as usize / 12];
        let longest = [2, 40, 600][rng.random_range(0..3)];
        let mut entries = BTreeMap::new();
        for _ in 0..size {
            let length = rng.random_range(1..=longest);
            entries.insert(random_bytes(&mut rng, key_length, mask), random_bytes(&mut rng, length, 0xff));
        }

        let mut keys: Vec<_> = entries.keys().cloned().choose_multiple(&mut rng, 3);
        for mut near in keys.clone() {
            near[rng.random_range(0..key_length)] ^= 1 << rng.random_range(0..8);
            keys.push(near);
        }
        keys.push(random_bytes(&mut rng, key_length, mask));

        for (turn, key) in keys.into_iter().enumerate() {
            let (root, path) = trie::build(&entries, &key);
            let call = |path| trieValueCall { root, key: key.clone().into(), path };
            let expected = entries.get(&key).cloned().unwrap_or_default();
            *(if expected.is_empty() { &mut absent } else { &mut present }) += 1;
            assert_eq!(chain.prove(call(path.clone())).await, Bytes::from(expected), "seed {seed}");

            for bad in spoiled(&path).into_iter().choose_multiple(&mut rng, if turn % 3 == 0 { 3 } else { 0 })
            {
                let error = chain.refusal(call(bad)).await;
                use CheckerErrors::{ExtraNodes, MissingNode, WrongNode};
                assert!(
                    matches!(error, ExtraNodes(_) | MissingNode(_) | WrongNode(_)),
                    "seed {seed}: {error:?}"
                );
            }
        }
    }
    assert!(present > 100 && absent > 100, "{present} present, {absent} absent");
}

#[tokio::test]
async fn a_leaf_as_long_as_a_full_branch_is_still_a_leaf() {
    let chain = Chain::start(&[]).await;
    // A 31-byte key is encoded like a hash, which is how a full branch starts.
    let (key, value) = (vec![0xa0; 31], vec![0xa0; 493]);
    let (root, path) = trie::build(&BTreeMap::from([(key.clone(), value.clone())]), &key);
    assert_eq!((path[0].len(), path[0][3]), (532, 0xa0));
    assert_eq!(chain.prove(trieValueCall { root, key: key.into(), path }).await, value);
}
