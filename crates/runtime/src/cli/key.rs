//! The account's key. No flag takes the key itself, since other users can read a process's arguments.

use std::{
    env,
    io::{IsTerminal, stdin},
    path::{Path, PathBuf},
};

use alloy::{primitives::Address, signers::local::PrivateKeySigner};
use anyhow::{Context, Result, anyhow, bail, ensure};
use popos_core::input;
use serde_json::Value;

use crate::{
    destination::{RemoteSigner, Signer},
    files,
};

const KEY: &str = "POPOS_PRIVATE_KEY";
const PASSWORD: &str = "POPOS_KEYSTORE_PASSWORD";
/// The variables that have no flag, and what each holds.
pub const VARIABLES: [(&str, &str); 2] = [
    (KEY, "The account's private key in hex, unless `--keystore` or `--signer` is given"),
    (PASSWORD, "The keystore's password, unless `--password-file` is given"),
];
const NEEDS_PASSWORD: &str =
    "the keystore needs a password: pass --password-file, or set POPOS_KEYSTORE_PASSWORD";
/// The most memory, in bytes, that a keystore may ask scrypt for. The usual strong setting takes 256 MiB.
const MAX_SCRYPT_BYTES: u64 = 1 << 30;
const MAX_PBKDF2_ROUNDS: u64 = 10_000_000;

#[derive(clap::Args)]
#[command(next_help_heading = "Account")]
pub struct Key {
    /// An encrypted JSON keystore. Without one or --signer, the key comes from POPOS_PRIVATE_KEY
    #[arg(long, env = "POPOS_KEYSTORE", value_name = "FILE")]
    keystore: Option<PathBuf>,
    /// Holds the keystore's password. Without it, that comes from POPOS_KEYSTORE_PASSWORD or the terminal
    #[arg(long, env = "POPOS_PASSWORD_FILE", value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// A server that signs in place of a key, such as Web3Signer or Clef. Repeat it for failover, or for a second chain
    #[arg(long, env = "POPOS_SIGNER", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    signer: Vec<String>,
    /// The account to use, if the signer holds several
    #[arg(long, env = "POPOS_SIGNER_ACCOUNT", value_name = "ADDRESS", value_parser = input::address)]
    signer_account: Option<Address>,
}

impl Key {
    pub fn is_given(&self) -> bool {
        let has_key = env::var_os(KEY).is_some_and(|text| !files::is_blank(&text));
        self.keystore.is_some() || !self.signer.is_empty() || has_key
    }

    pub async fn load(&self) -> Result<Signer> {
        if !self.signer.is_empty() {
            ensure!(self.keystore.is_none(), "--signer and --keystore each name the account; give only one");
            return RemoteSigner::connect(&self.signer, self.signer_account).await.map(Signer::Remote);
        }
        ensure!(self.signer_account.is_none(), "--signer-account needs --signer");
        let key = match &self.keystore {
            Some(path) => self.decrypt(path)?,
            None => from_environment()?
                .with_context(|| format!("no key: set {KEY}, or pass --keystore or --signer"))?,
        };
        Ok(key.into())
    }

    fn decrypt(&self, path: &Path) -> Result<PrivateKeySigner> {
        let shown = path.display();
        let is_key = input::hash(&path.to_string_lossy()).is_ok() && !path.exists();
        ensure!(!is_key, "--keystore takes a file; a key itself goes in {KEY}");
        let mut keystore: Value = serde_json::from_str(&files::read_text(path)?)
            .map_err(|_| anyhow!("{shown} is not a JSON keystore; `cast wallet import` makes one"))?;
        // ethers writes the section's name with a capital.
        if let Some(fields) = keystore.as_object_mut() {
            fields.remove("Crypto").and_then(|crypto| fields.insert("crypto".into(), crypto));
        }
        check(&keystore["crypto"]).with_context(|| format!("{shown} is not a usable keystore"))?;

        // The library reads only from a file, and only plain UTF-8. The copy is as encrypted as the original.
        let copy = tempfile::NamedTempFile::new()?;
        serde_json::to_writer(&copy, &keystore)?;
        let password = self.password()?;
        PrivateKeySigner::decrypt_keystore(copy.path(), &password).map_err(|_| match password.is_empty() {
            true => anyhow!(NEEDS_PASSWORD),
            false => anyhow!("cannot decrypt {shown}: the password is wrong, or the file is damaged"),
        })
    }

    fn password(&self) -> Result<String> {
        match (&self.password_file, env::var(PASSWORD)) {
            (Some(path), _) => Ok(files::read_text(path)?.trim_end_matches('\n').into()),
            (None, Ok(password)) if !password.is_empty() => Ok(password),
            _ if stdin().is_terminal() => Ok(rpassword::prompt_password("Keystore password: ")?),
            // With nobody to ask, an empty variable may mean a keystore that has no password.
            (None, Ok(empty)) => Ok(empty),
            (None, Err(_)) => bail!(NEEDS_PASSWORD),
        }
    }
}

pub fn from_environment() -> Result<Option<PrivateKeySigner>> {
    let Some(text) = env::var_os(KEY).filter(|text| !files::is_blank(text)) else { return Ok(None) };
    let secret = input::hash(&text.to_string_lossy()).with_context(|| format!("{KEY} is not a key"))?;
    PrivateKeySigner::from_bytes(&secret).map(Some).map_err(|_| anyhow!("{KEY} is not a secp256k1 key"))
}

/// The library would panic, or run out of memory, on what this refuses.
fn check(crypto: &Value) -> Result<()> {
    let number = |name: &str| crypto["kdfparams"][name].as_u64();
    let iv = crypto["cipherparams"]["iv"].as_str().and_then(|iv| input::array::<16>(iv).ok());
    ensure!(iv.is_some() && number("dklen") == Some(32), "it is not in the Web3 Secret Storage format");
    let is_bounded = match (number("n"), number("r"), number("p")) {
        (Some(n), Some(r), Some(p)) => {
            n.is_power_of_two() && n.saturating_mul(r).saturating_mul(128) <= MAX_SCRYPT_BYTES && p <= 16
        }
        _ => number("c").is_some_and(|rounds| rounds <= MAX_PBKDF2_ROUNDS),
    };
    ensure!(is_bounded, "its key derivation is malformed, or asks for too much work");
    Ok(())
}
