//! The framing of gRPC-Web, which Sui's full nodes serve beside gRPC. Nothing here does I/O.

use anyhow::{Context, Result};

pub const MEDIA_TYPE: &str = "application/grpc-web+proto";
/// The first byte of a frame with a message, and of one with the trailers.
pub const MESSAGE: u8 = 0;
pub const TRAILERS: u8 = 0x80;

/// What a reply's frames hold.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Frames<'a> {
    pub message: Option<&'a [u8]>,
    trailers: &'a str,
}

pub fn frame(kind: u8, payload: &[u8]) -> Vec<u8> {
    [&[kind][..], &(payload.len() as u32).to_be_bytes(), payload].concat()
}

impl<'a> Frames<'a> {
    pub fn parse(mut body: &'a [u8]) -> Result<Self> {
        let mut frames = Self::default();
        while let Some(&kind) = body.split_off_first() {
            let (length, rest) = body.split_first_chunk().context("its reply is cut short")?;
            let payload;
            (payload, body) = rest
                .split_at_checked(u32::from_be_bytes(*length) as usize)
                .context("its reply is cut short")?;
            match kind {
                MESSAGE => frames.message = Some(payload),
                TRAILERS => frames.trailers = str::from_utf8(payload).unwrap_or_default(),
                _ => anyhow::bail!("its reply is not gRPC-Web"),
            }
        }
        Ok(frames)
    }

    pub fn trailer(&self, name: &str) -> Option<&'a str> {
        let mut fields = self.trailers.lines().filter_map(|line| line.split_once(':'));
        fields.find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_split_and_a_cut_reply_is_refused() {
        let body = [frame(MESSAGE, b"abc"), frame(TRAILERS, b"Grpc-Status: 0\r\n")].concat();
        let frames = Frames::parse(&body).unwrap();
        assert_eq!((frames.message, frames.trailer("grpc-status")), (Some(&b"abc"[..]), Some("0")));
        for bad in [&body[..3], &body[..7], &body[..body.len() - 1], b"<html>"] {
            assert!(Frames::parse(bad).is_err());
        }
    }
}
