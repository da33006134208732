//! An endpoint's URL, the headers that its fragment names, and the secrets in both.

use std::fmt;

use anyhow::{Context, Result, anyhow, ensure};
use percent_encoding::percent_decode_str;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use url::{Host, Url};

/// Anything this short is a word like `v3`, and cutting it out would shred a message.
const LONGEST_HARMLESS: usize = 3;

/// `Display` shows only the scheme, host and port.
#[derive(PartialEq, Clone)]
pub struct Address {
    pub url: Url,
    pub headers: HeaderMap,
}

impl Address {
    /// `https://host/path#x-api-key=KEY&other=VALUE` sends those two headers. A key that is written beside its
    /// URL cannot reach another provider, and HTTP itself never sends a fragment.
    pub fn parse(text: &str) -> Result<Self> {
        let mut url = Url::parse(text.trim())
            .map_err(|error| anyhow!("not a URL ({error}); write it like http://localhost:8545"))?;
        ensure!(matches!(url.scheme(), "http" | "https"), "a URL must start with http:// or https://");

        let mut headers = HeaderMap::new();
        for (name, value) in url.fragment().unwrap_or_default().split('&').filter_map(split_header) {
            let advice = "write a header after the URL like #x-api-key=KEY";
            let name = HeaderName::try_from(decode(name).trim()).ok().context(advice)?;
            let mut value = HeaderValue::try_from(decode(value).trim()).ok().context(advice)?;
            value.set_sensitive(true);
            headers.insert(name, value);
        }
        url.set_fragment(None);
        Ok(Self { url, headers })
    }

    pub fn is_loopback(&self) -> bool {
        match self.url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        }
    }

    /// Every part that may be a key, in each form in which a server could echo it. The longest come first.
    pub fn secrets(&self, sent_headers: &HeaderMap) -> Vec<String> {
        let Self { url, headers } = self;
        let query = url.query().unwrap_or_default().split('&');
        let query_values = query.map(|pair| pair.split_once('=').map_or(pair, |(_, value)| value));
        let credentials = [url.username(), url.password().unwrap_or_default()];
        // The last word of `Bearer KEY` or `Basic KEY`.
        let header_values = headers.values().chain(sent_headers.values());
        let header_keys = header_values.filter_map(|value| value.to_str().ok()?.split(' ').next_back());

        let parts = url.path().split('/').chain(query_values).chain(credentials).chain(header_keys);
        let mut secrets: Vec<String> =
            parts.flat_map(|part| [part.to_owned(), decode(part), decode(&part.replace('+', " "))]).collect();
        secrets.retain(|secret| secret.len() > LONGEST_HARMLESS);
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        secrets
    }
}

/// At the first `=` or `:`, since people write headers both ways.
fn split_header(pair: &str) -> Option<(&str, &str)> {
    pair.split_once(['=', ':'])
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.url.origin().ascii_serialization())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fragment_names_headers() {
        let address = Address::parse("https://host/a#X-Api-Key=a+b/c==&Authorization: Bearer t%26u").unwrap();
        assert_eq!(address.url.as_str(), "https://host/a");
        assert_eq!(address.headers["x-api-key"], "a+b/c==");
        assert_eq!(address.headers["authorization"], "Bearer t&u");
        assert!(Address::parse("https://host/#mainnet").unwrap().headers.is_empty());
    }

    #[test]
    fn a_malformed_header_is_refused_and_not_repeated() {
        for url in
            ["http://host#bad name=hunter2", "http://host#key=hunter2%0Aother:1", "http://host#=hunter2"]
        {
            let error = format!("{:#}", Address::parse(url).err().unwrap());
            assert!(error.contains("#x-api-key=KEY") && !error.contains("hunter2"), "{error}");
        }
    }
}
