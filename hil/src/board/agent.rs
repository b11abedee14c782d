//! The runner's side of `lua/agent.lua`: linking it in, and the bytes that pass each way.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cartbench_cart::Cart;
use cartbench_support::{Result, sha256};
use sha2::{Digest, Sha256};

use crate::driver::Saved;
use crate::suites::Subject;

/// The one id under which every cart is tested on a board. The launcher has room for 12 ids and
/// never forgets one, and saves are kept by id.
pub const TEST_CART_ID: u64 = 0xCA27_BE4C_0000_7E57;

const SOURCE: &str = include_str!("../../lua/agent.lua");
const SETTINGS: &str = "\"SETTINGS\", true, true";
const REPORT_MARK: &[u8] = b"@cartbench ";
const MAILBOX_MARK: &[u8] = b"CBHILBOX";
/// Offsets in the mailbox. The agent looks at the body when the bell's first byte changes.
pub const BELL: u32 = 12;
pub const BODY: u32 = 16;

/// Names one image.
pub type Stamp = [u8; 8];
/// Names one launch.
pub type Nonce = [u8; 4];

/// A cart with the agent in front.
pub struct Instrumented {
    pub cart: Cart,
    pub stamp: Stamp,
    pub sha256: String,
}

impl Instrumented {
    pub fn new(subject: &Subject, has_mailbox: bool) -> Result<Self> {
        let digest = Sha256::digest(format!("{}{has_mailbox}{SOURCE}", subject.sha256));
        let stamp: Stamp = std::array::from_fn(|index| digest[index]);
        let quoted: String = stamp.iter().map(|byte| format!("\\{byte:03}")).collect();
        let has_storage = subject.cart.header().cart_id() != 0;
        let source = SOURCE.replacen(
            SETTINGS,
            &format!("\"{quoted}\", {has_mailbox}, {has_storage}"),
            1,
        );
        let cart = cartbench_cart::instrument(
            &subject.cart,
            TEST_CART_ID,
            &source,
            "@cartbench-agent.lua",
        )?;
        Ok(Self {
            sha256: sha256(cart.bytes()),
            cart,
            stamp,
        })
    }
}

pub enum Command<'a> {
    Clear,
    Seed(&'a [u8], &'a Saved),
    Go,
    /// Until `Go`.
    Pause,
    Wait(u32),
    Tap {
        widget: u32,
        hold_ms: u32,
    },
    Saved(&'a [u8]),
    Resources,
    Restart,
}

impl Command<'_> {
    /// The mailbox's body, in whole words.
    pub fn encode(&self, nonce: Nonce, id: u32) -> Vec<u8> {
        let (name, argument) = match *self {
            Self::Clear => ("clear", Vec::new()),
            Self::Seed(key, value) => ("seed", [counted(key), encode_saved(value)].concat()),
            Self::Go => ("go", Vec::new()),
            Self::Pause => ("pause", Vec::new()),
            Self::Wait(ms) => ("wait", ms.to_le_bytes().to_vec()),
            Self::Tap { widget, hold_ms } => {
                ("tap", [widget, hold_ms].map(u32::to_le_bytes).concat())
            }
            Self::Saved(key) => ("saved", key.to_vec()),
            Self::Resources => ("resources", Vec::new()),
            Self::Restart => ("restart", Vec::new()),
        };
        let command = [
            &nonce[..],
            &id.to_le_bytes(),
            &counted(name.as_bytes()),
            &argument,
        ]
        .concat();
        let mut body = [
            &crc32fast::hash(&command).to_le_bytes()[..],
            &counted(&command),
        ]
        .concat();
        body.resize(body.len().next_multiple_of(4), 0);
        body
    }

    /// How much of the console's time passes before the reply.
    pub fn takes_ms(&self) -> u32 {
        match *self {
            Self::Wait(ms) | Self::Tap { hold_ms: ms, .. } => ms,
            _ => 0,
        }
    }
}

/// The bytes with which the mailbox of one launch begins.
pub fn mailbox_mark(nonce: Nonce) -> Vec<u8> {
    [MAILBOX_MARK, &nonce].concat()
}

/// An answer's first bytes, which tell its length. Its [`answer_mark`] follows them.
pub const ANSWER_HEAD: usize = REPORT_MARK.len() + 12;

/// What only the answer to one command holds.
pub fn answer_mark(stamp: Stamp, nonce: Nonce, id: u32) -> Vec<u8> {
    // Base 64 takes three bytes at a time, and the head has taken the stamp's first.
    let fields = [&stamp[1..], &nonce, &id.to_le_bytes()].concat();
    BASE64_STANDARD.encode(fields).into_bytes()
}

/// The length of the line that begins with `head`.
pub fn answer_length(head: &[u8]) -> Option<usize> {
    let bytes = BASE64_STANDARD
        .decode(head.strip_prefix(REPORT_MARK)?)
        .ok()?;
    let length = Fields(bytes.get(4..)?).word()? as usize;
    Some(REPORT_MARK.len() + length.checked_add(8)?.div_ceil(3).checked_mul(4)?)
}

/// Where a line of the agent's begins in a log record that was cut.
pub fn find_report(text: &[u8]) -> Option<usize> {
    (text.windows(REPORT_MARK.len())).position(|window| window == REPORT_MARK)
}

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

fn encode_saved(value: &Saved) -> Vec<u8> {
    match value {
        Saved::Boolean(true) => b"t".to_vec(),
        Saved::Boolean(false) => b"f".to_vec(),
        Saved::Integer(integer) => [&b"i"[..], &integer.to_le_bytes()].concat(),
        Saved::Float(bits) => [&b"d"[..], &bits.to_le_bytes()].concat(),
        Saved::Text(bytes) => [&b"s"[..], bytes].concat(),
    }
}

/// The outer `None` means that the agent cannot tell.
pub fn decode_saved(bytes: &[u8]) -> Option<Option<Saved>> {
    Some(match bytes.split_first()? {
        (b'n', _) => None,
        (letter @ (b't' | b'f'), _) => Some(Saved::Boolean(*letter == b't')),
        (b'i', rest) => Some(Saved::Integer(i32::from_le_bytes(rest.try_into().ok()?))),
        (b'd', rest) => Some(Saved::Float(u64::from_le_bytes(rest.try_into().ok()?))),
        (b's', rest) => Some(Saved::Text(rest.to_vec())),
        _ => return None,
    })
}

/// One line from the agent.
pub struct Report {
    pub stamp: Stamp,
    pub nonce: Nonce,
    /// The command that it answers; 0 for none.
    pub id: u32,
    pub uptime_ms: u32,
    pub prints_numbers: bool,
    pub result: Vec<u8>,
    pub widgets: Vec<u8>,
}

/// What a printed line holds.
pub enum Printed {
    Cart,
    Agent(Report),
    /// From the agent, but lost in part or garbled.
    Damaged,
}

impl Printed {
    pub fn read(line: &[u8]) -> Self {
        let Some(mark) = line
            .windows(REPORT_MARK.len())
            .rposition(|window| window == REPORT_MARK)
        else {
            return Self::Cart;
        };
        Report::decode(&line[mark + REPORT_MARK.len()..]).map_or(Self::Damaged, Self::Agent)
    }
}

impl Report {
    fn decode(text: &[u8]) -> Option<Self> {
        let bytes = BASE64_STANDARD.decode(text).ok()?;
        let mut frame = Fields(&bytes);
        let (checksum, body) = (frame.word()?, frame.counted()?);
        let mut fields = Fields(body);
        (crc32fast::hash(body) == checksum).then_some(())?;
        Some(Self {
            stamp: fields.array()?,
            nonce: fields.array()?,
            id: fields.word()?,
            uptime_ms: fields.word()?,
            prints_numbers: fields.array()? == [1],
            result: fields.counted()?.to_vec(),
            widgets: fields.0.to_vec(),
        })
    }
}

/// Reads what `string.pack` wrote.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    pub fn word(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn counted(&mut self) -> Option<&'a [u8]> {
        let length = self.word()? as usize;
        self.0.split_off(..length)
    }
}
