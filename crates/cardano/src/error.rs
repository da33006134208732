//! Why a certificate is refused.

/// The contract's errors have the same names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("it is from another committee; check that the source is on the right network")]
    NotThisCommittee,
    #[error("it is from another epoch")]
    WrongEpoch,
    #[error("its committee has no stake, or more than 65,535 keys or indices")]
    UnsupportedCommittee,
    #[error("its list of signers does not fit the committee")]
    MalformedSigners,
    #[error("it has too few wins of the lottery")]
    TooFewWins,
    #[error("a signer's key and stake are not registered")]
    NotRegistered,
    #[error("an index of the lottery does not exist, or is won twice")]
    BadIndex,
    #[error("a signer has not won an index that it claims")]
    LostLottery,
    #[error("a key or a signature is no point of its group")]
    BadPoint,
    #[error("a signature is wrong")]
    BadSignature,
    #[error("it does not certify Cardano's transactions")]
    NotAHeader,
    #[error("its block number or its epoch is too large")]
    TooLargeForASlot,
}

impl From<popos_minsig::Error> for Error {
    fn from(error: popos_minsig::Error) -> Self {
        match error {
            popos_minsig::Error::BadPoint => Self::BadPoint,
            popos_minsig::Error::BadSignature => Self::BadSignature,
        }
    }
}
