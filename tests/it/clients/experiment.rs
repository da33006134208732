//! A small run of the paper's experiment. It checks its own results; here its bytes are checked, and never its times.

use std::time::Duration;

use popos::{
    bench::clients::{Plan, run},
    client::Method,
};

#[tokio::test]
async fn only_the_superlight_client_grows_logarithmically() {
    let results = run(&Plan { periods: vec![32, 512], trials: 1, round_trip: Duration::ZERO }).await.unwrap();
    let bytes = |periods, method| results.row(periods, method).unwrap().bytes;
    let growth = |method| bytes(512, method) - bytes(32, method);

    // A handover is over 1 KB, and each liar's list is read as far as its splice.
    assert!((480 * 1000..480 * 8000).contains(&growth(Method::LINEAR)), "{results}");
    assert!((480 * 32..480 * 32 * 10).contains(&growth(Method::OPTIMISTIC)), "{results}");
    // Sixteen times the leaves is one more move of about 750 bytes, for each side of seven games.
    assert!(bytes(512, Method::SUPERLIGHT) < bytes(32, Method::SUPERLIGHT) + 14 * 1500, "{results}");
    assert!(bytes(512, Method::SUPERLIGHT) < 80_000, "{results}");
}
