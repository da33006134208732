//! Verifies deterministic Falcon-1024, whose salt is fixed but for one byte.

use sha3::{
    Shake256,
    digest::{ExtendableOutput, Update, XofReader},
};

/// Polynomials have this many coefficients, modulo [`Q`].
pub const N: usize = 1024;
pub const Q: i32 = 12_289;
/// The first byte of a key, of a compressed signature, and of one in its fixed-length form.
pub const KEY_HEADER: u8 = 0x0a;
pub const SIGNATURE_HEADER: u8 = 0xba;
const FIXED_HEADER: u8 = 0xda;
/// The largest squared length of a signature.
const BOUND: i64 = 70_265_242;

/// The short half of a signature that is sent.
pub struct Signature {
    pub salt_version: u8,
    coefficients: Vec<i32>,
}

impl Signature {
    /// Each coefficient is a sign, seven low bits, and the rest in unary. No signature has two encodings.
    pub fn decompress(bytes: &[u8]) -> Option<Self> {
        let [SIGNATURE_HEADER, salt_version, rest @ ..] = bytes else { return None };
        let mut bits = bits(rest);
        let mut coefficient = || {
            let (is_negative, low) = (bits.next()?, number(&mut bits, 7)?);
            let size = low + 128 * bits.by_ref().take(16).position(|bit| bit)? as i32;
            (size != 0 || !is_negative).then_some(if is_negative { -size } else { size })
        };
        let coefficients = (0..N).map(|_| coefficient()).collect::<Option<_>>()?;
        let padding: Vec<bool> = bits.take(8).collect();
        (padding.len() < 8 && !padding.contains(&true))
            .then_some(Self { salt_version: *salt_version, coefficients })
    }

    /// The form that is hashed: 12 bits a coefficient, in two's complement.
    pub fn fixed_length(&self) -> Vec<u8> {
        let pairs = self.coefficients.chunks(2).map(|pair| (pair[0] & 0xfff) << 12 | pair[1] & 0xfff);
        let packed = pairs.flat_map(|pair| pair.to_be_bytes().into_iter().skip(1));
        [FIXED_HEADER, self.salt_version].into_iter().chain(packed).collect()
    }

    /// Whether the other half, which is the message's point less this half times the key, is short too.
    pub fn verify(&self, key: &[u8], message: &[u8]) -> bool {
        let Some(key) = decode_key(key) else { return false };
        // The product, before it is reduced modulo x^N + 1. Each of its terms is less than 2^25.
        let mut product = vec![0i64; 2 * N];
        for (shift, &factor) in self.coefficients.iter().enumerate() {
            for (sum, &coefficient) in product[shift..].iter_mut().zip(&key) {
                *sum = sum.wrapping_add(factor.wrapping_mul(coefficient).into());
            }
        }
        let point = hash_to_point(self.salt_version, message);
        let other_half = (0..N).map(|i| centred(i64::from(point[i]) - product[i] + product[N + i]));
        let halves = other_half.chain(self.coefficients.iter().map(|&coefficient| coefficient.into()));
        halves.map(|coefficient| coefficient * coefficient).sum::<i64>() <= BOUND
    }
}

/// The polynomial that a signature of this message must add up to.
pub fn hash_to_point(salt_version: u8, message: &[u8]) -> Vec<i32> {
    let mut salt = [&[salt_version, KEY_HEADER][..], b"FALCON_DET"].concat();
    salt.resize(40, 0);
    let mut stream = Shake256::default().chain(salt).chain(message).finalize_xof();
    let samples = std::iter::repeat_with(|| {
        let mut sample = [0; 2];
        stream.read(&mut sample);
        i32::from(u16::from_be_bytes(sample))
    });
    samples.filter(|sample| *sample < 5 * Q).map(|sample| sample % Q).take(N).collect()
}

/// The number of least size that is equal to this one modulo [`Q`].
pub fn centred(number: i64) -> i64 {
    let half = i64::from(Q / 2);
    (number + half).rem_euclid(Q.into()) - half
}

/// Each coefficient has 14 bits.
fn decode_key(bytes: &[u8]) -> Option<Vec<i32>> {
    let mut bits = bits(bytes.strip_prefix(&[KEY_HEADER]).filter(|rest| 8 * rest.len() == 14 * N)?);
    (0..N).map(|_| number(&mut bits, 14).filter(|coefficient| *coefficient < Q)).collect()
}

/// From each byte's highest.
fn bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1 == 1))
}

fn number(bits: &mut impl Iterator<Item = bool>, length: u8) -> Option<i32> {
    (0..length).try_fold(0, |number, _| Some(number << 1 | i32::from(bits.next()?)))
}
