//! Parsing what people type and save: text in any encoding, hex, amounts and durations.

pub mod checkpoint;
pub mod lenient;

use std::str::FromStr;

use alloy_primitives::{Address, B256, hex, utils::parse_units};
use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{coin::Coin, show::quote, units::Seconds};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with LF.
pub fn text(bytes: &[u8]) -> Option<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?;
    Some(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() })
}

fn hex_digits(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text)
}

/// Hex in either case, with or without `0x`. The error never repeats the input, which may be a key.
pub fn bytes(text: &str) -> Result<Vec<u8>> {
    let digits = hex_digits(text);
    ensure!(digits.len().is_multiple_of(2), "hex needs an even number of digits, not {}", digits.len());
    hex::decode(digits)
        .ok()
        .filter(|bytes| bytes.len() * 2 == digits.len())
        .context("expected only the hex digits 0-9 and a-f")
}

/// Like [`bytes`], of an exact length.
pub fn array<const N: usize>(text: &str) -> Result<[u8; N]> {
    let found = hex_digits(text).len();
    ensure!(found == 2 * N, "expected {} hex digits ({N} bytes), found {found}", 2 * N);
    Ok(bytes(text)?.as_slice().try_into()?)
}

pub fn hash(text: &str) -> Result<B256> {
    array(text).map(B256::new)
}

/// An address. Mixed case is an EIP-55 checksum, and must hold.
pub fn address(text: &str) -> Result<Address> {
    let address = Address::new(array(text)?);
    let digits = hex_digits(text);
    let mixed = digits.contains(char::is_lowercase) && digits.contains(char::is_uppercase);
    ensure!(
        !mixed || address.to_checksum(None)[2..] == *digits,
        "the address's checksum is wrong, so it is probably mistyped; copy it again"
    );
    Ok(address)
}

/// An amount such as `0.5eth`, `0.5 ETH` or `20gwei`, in wei.
pub fn amount(text: &str) -> Result<u128> {
    let text = text.trim().to_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let number = number.trim();
    let decimals = match unit {
        "gwei" => 9,
        "wei" => 0,
        "" => bail!("an amount needs a unit: write it like 0.5eth, 20gwei or 1000wei"),
        _ if Coin::take_unit(unit) => 18,
        // Anything longer than a unit may be a secret in the wrong place.
        _ if unit.len() > 12 => {
            bail!("unknown unit: use eth, gwei or wei, or the symbol of the chain's coin")
        }
        _ => bail!("unknown unit `{}`: use eth, gwei or wei, or the symbol of the chain's coin", quote(unit)),
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    ensure!(
        (1..=50).contains(&digits().count()) && digits().all(|b| b.is_ascii_digit()),
        "write the number with digits and at most one dot, like 0.5{unit}"
    );
    ensure!(fraction.trim_end_matches('0').len() <= decimals.into(), "that is finer than one wei");
    parse_units(number, decimals)?.get_absolute().try_into().map_err(|_| anyhow!("the amount is too large"))
}

/// A duration such as `90m`, `4h` or `1d 12h`, in whole seconds.
pub fn seconds(text: &str) -> Result<Seconds> {
    let duration = duration(text)?;
    ensure!(duration.subsec_nanos() == 0, "this duration must be a whole number of seconds");
    Ok(duration.into())
}

pub fn duration(text: &str) -> Result<std::time::Duration> {
    let text = text.trim();
    // To the parser `M` is months, and to most people minutes.
    let mut units = text.split(|c: char| !c.is_alphabetic());
    ensure!(units.all(|unit| unit != "M"), "`M` is ambiguous: write `m` for minutes, or use days");
    humantime::parse_duration(&text.to_lowercase())
        .map_err(|_| anyhow!("expected a duration with a unit, like 30s, 90m, 4h or 1d"))
}

pub fn number<T: FromStr<Err: std::error::Error + Send + Sync + 'static>>(text: &str) -> Result<T> {
    text.trim().parse().context("expected a whole number")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_alike_however_they_are_spelled() {
        for text in ["0.5eth", " 0.5 ETH ", ".5ether", "500000000gwei", "500000000000000000 wei"] {
            assert_eq!(amount(text).unwrap(), 500_000_000_000_000_000, "{text}");
        }
        assert_eq!(crate::show::show_amount(amount("10eth").unwrap()), "10 ETH");
    }

    #[test]
    fn doubtful_amounts_name_their_fault() {
        for (text, cause) in [
            ("5", "needs a unit"),
            ("1,5eth", "at most one dot"),
            ("-1eth", "at most one dot"),
            ("eth", "at most one dot"),
            ("1e18wei", "unknown unit"),
            ("0.5wei", "finer than one wei"),
            ("999999999999999999999999eth", "too large"),
        ] {
            assert!(amount(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }

    #[test]
    fn durations_need_an_unambiguous_unit() {
        for text in ["90m", " 1h 30m", "1H30m", "1.5h", "90 min", "5400s"] {
            assert_eq!(seconds(text).unwrap(), Seconds(5400), "{text}");
        }
        for text in ["90", "90M", "", "1500ms"] {
            assert!(seconds(text).is_err(), "{text}");
        }
    }

    #[test]
    fn hex_reads_in_any_case_with_or_without_its_prefix() {
        for text in ["0x00aB", "0X00AB", " 00ab\n"] {
            assert_eq!(array(text).unwrap(), [0, 0xab]);
        }
        for text in ["0xab", "0x0xab", "0x00ag"] {
            assert!(array::<2>(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_mixed_case_address_must_match_its_checksum() {
        let good = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed";
        assert_eq!(address(good).unwrap(), address(&good.to_uppercase()).unwrap());
        assert!(address(&good.replace("5aA", "5AA")).is_err());
    }

    #[test]
    fn text_is_the_same_in_every_encoding() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        let files: [Vec<u8>; 5] = [
            "\u{feff}é\r\n".into(),
            utf16("\u{feff}é\r\n", u16::to_le_bytes),
            utf16("\u{feff}é\n", u16::to_be_bytes),
            utf16("é\r", u16::to_le_bytes),
            utf16("é\n", u16::to_be_bytes),
        ];
        for file in files {
            assert_eq!(text(&file).unwrap(), "é\n");
        }
        assert_eq!(text(b"a\xff"), None);
    }
}
