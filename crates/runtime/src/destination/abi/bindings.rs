//! The bridge's functions, events, errors and creation code.

alloy::sol! {
    #[derive(Debug)]
    Bridge,
    "../../contracts/artifacts/Bridge.json"
}
